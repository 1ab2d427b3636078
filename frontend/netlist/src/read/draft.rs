//! The draft netlist that the parsers fill in: nets and their drivers, in any order and not yet checked.

use std::ops::Range;

use super::{Fault, MAX_NETS, MAX_PINS, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct NetId(u32);

impl NetId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn operand(self, inverted: bool) -> Operand {
        Operand { net: self, inverted }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    pub net: NetId,
    pub inverted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    And,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Driver {
    Nothing,
    Input,
    /// A flop. Its operands are the next state and, if the file names one, the clock on whose rising edge it loads.
    Flop {
        init: Option<bool>,
    },
    Gate {
        function: Function,
        inverted: bool,
    },
}

impl Driver {
    pub const AND: Driver = Driver::Gate { function: Function::And, inverted: false };
    pub const NAND: Driver = Driver::Gate { function: Function::And, inverted: true };
}

pub(super) struct Net {
    pub name: Option<Box<str>>,
    pub driver: Driver,
    operands: Range<u32>,
    /// Where the file drives the net or, if nothing drives it, where the file first mentions it.
    pub place: Place,
}

pub(super) type DraftPort = (Option<String>, Operand);

#[derive(Default)]
pub(super) struct Draft {
    pub nets: Vec<Net>,
    operands: Vec<Operand>,
    pub inputs: Vec<NetId>,
    pub flops: Vec<NetId>,
    pub outputs: Vec<DraftPort>,
    pub bads: Vec<DraftPort>,
    pub constraints: Vec<DraftPort>,
    /// The AIGER variable number of each net of an ASCII AIGER file. Messages refer to unnamed nets by these.
    pub numbers: Vec<u32>,
    pub warnings: Vec<Fault>,
}

impl Draft {
    pub fn add_net(&mut self, name: Option<&str>, place: Place) -> Result<NetId, Fault> {
        if self.nets.len() >= MAX_NETS {
            return Err(Fault::new(place, format!("the design has more than {MAX_NETS} nets, which is the limit")));
        }
        self.nets.push(Net { name: name.map(Box::from), driver: Driver::Nothing, operands: 0..0, place });
        Ok(NetId(self.nets.len() as u32 - 1))
    }

    pub fn drive(&mut self, id: NetId, driver: Driver, operands: &[Operand], place: Place) -> Result<(), Fault> {
        let earlier = self.net(id);
        if earlier.driver != Driver::Nothing {
            let cause = format!("{} has two drivers; the other is at {}", self.describe(id), earlier.place);
            return Err(Fault::new(place, cause));
        }
        if self.operands.len() + operands.len() > MAX_PINS {
            return Err(Fault::new(place, format!("the design has more than {MAX_PINS} pins, which is the limit")));
        }
        let start = self.operands.len() as u32;
        self.operands.extend_from_slice(operands);
        let net = &mut self.nets[id.index()];
        (net.driver, net.operands, net.place) = (driver, start..self.operands.len() as u32, place);
        match driver {
            Driver::Input => self.inputs.push(id),
            Driver::Flop { .. } => self.flops.push(id),
            Driver::Nothing | Driver::Gate { .. } => {}
        }
        Ok(())
    }

    /// Adds a gate that drives a new, unnamed net.
    pub fn add_gate(&mut self, driver: Driver, operands: &[Operand], place: Place) -> Result<NetId, Fault> {
        let id = self.add_net(None, place)?;
        self.drive(id, driver, operands, place)?;
        Ok(id)
    }

    pub fn ids(&self) -> impl Iterator<Item = NetId> + use<> {
        (0..self.nets.len() as u32).map(NetId)
    }

    pub fn net(&self, id: NetId) -> &Net {
        &self.nets[id.index()]
    }

    pub fn operands(&self, id: NetId) -> &[Operand] {
        let range = &self.net(id).operands;
        &self.operands[range.start as usize..range.end as usize]
    }

    pub fn describe(&self, id: NetId) -> String {
        match (&self.net(id).name, self.numbers.get(id.index())) {
            (Some(name), _) => format!("net `{name}`"),
            (None, Some(&number)) => format!("literal {}", 2 * number as u64),
            (None, None) => format!("the gate at {}", self.net(id).place),
        }
    }
}
