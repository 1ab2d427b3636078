//! How large a design may be, and the size of a hierarchy as worked out before any of it is built.

/// In one design, after flattening.
pub const MAX_NETS: usize = 1 << 27;
pub const MAX_PINS: usize = 4 * MAX_NETS;
/// Where a few bytes can declare any number: AIGER's inputs, and the bits of a Verilog module's ports.
pub const MAX_PORTS: usize = 1 << 22;
const MAX_NAME_BYTES: u64 = 1 << 35;
const MAX_LEVELS: usize = 200;

/// Of a module or a cell, with all that is below it.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    nets: u64,
    pins: u64,
    /// With the instances' names before each net's.
    name_bytes: u64,
    levels: usize,
}

fn grow(sum: &mut u64, each: u64, times: usize) {
    *sum = sum.saturating_add(each.saturating_mul(times as u64));
}

impl Extent {
    pub fn add_nets(&mut self, count: usize, name: &str) {
        grow(&mut self.nets, 1, count);
        grow(&mut self.name_bytes, name.len() as u64, count);
    }

    /// All on the net of this name.
    pub fn add_pins(&mut self, count: usize, name: &str) {
        grow(&mut self.pins, 1, count);
        grow(&mut self.name_bytes, name.len() as u64, 1);
    }

    /// Each counts as a net at least, since even an empty one takes time.
    pub fn add_instances(&mut self, count: usize, name: &str, inner: Extent) {
        let nets = inner.nets.max(1);
        grow(&mut self.nets, nets, count);
        grow(&mut self.pins, inner.pins, count);
        grow(&mut self.name_bytes, inner.name_bytes.saturating_add(nets.saturating_mul(name.len() as u64)), count);
        self.levels = self.levels.max(inner.levels + 1);
    }

    /// It lies `depth` levels below the top.
    pub fn check(&self, depth: usize) -> Result<(), String> {
        let limit = match () {
            () if depth + self.levels > MAX_LEVELS => format!("{MAX_LEVELS} levels"),
            () if self.nets > MAX_NETS as u64 => format!("{MAX_NETS} nets"),
            () if self.pins > MAX_PINS as u64 => format!("{MAX_PINS} pins"),
            () if self.name_bytes > MAX_NAME_BYTES => format!("{} GiB of names", MAX_NAME_BYTES >> 30),
            () => return Ok(()),
        };
        Err(format!("the hierarchy exceeds the limit of {limit}"))
    }
}
