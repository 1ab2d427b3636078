//! Limits on the size of a design, and the size of a hierarchy, which is computed before any of it is flattened.

/// The most nets that one design may have after flattening.
pub const MAX_NETS: usize = 1 << 27;
pub const MAX_PINS: usize = 4 * MAX_NETS;
/// The most ports that a design may have in formats where a few bytes can declare any number of them, such as AIGER's
/// inputs and the bits of a Verilog module's ports.
pub const MAX_PORTS: usize = 1 << 22;
const MAX_NAME_BYTES: u64 = 1 << 35;
const MAX_LEVELS: usize = 200;

/// The flattened size of a module or a cell, including everything that it instantiates.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    nets: u64,
    pins: u64,
    /// The total length of the nets' hierarchical names, which include the names of the enclosing instances.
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

    /// Adds `count` pins that all connect to the net called `name`.
    pub fn add_pins(&mut self, count: usize, name: &str) {
        grow(&mut self.pins, 1, count);
        grow(&mut self.name_bytes, name.len() as u64, 1);
    }

    /// Adds `count` instances of a module of size `inner`. Each counts as at least one net, since even an empty
    /// instance takes time to flatten.
    pub fn add_instances(&mut self, count: usize, name: &str, inner: Extent) {
        let nets = inner.nets.max(1);
        grow(&mut self.nets, nets, count);
        grow(&mut self.pins, inner.pins, count);
        grow(&mut self.name_bytes, inner.name_bytes.saturating_add(nets.saturating_mul(name.len() as u64)), count);
        self.levels = self.levels.max(inner.levels + 1);
    }

    /// Checks the size against the limits, for a module that lies `depth` levels below the top.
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
