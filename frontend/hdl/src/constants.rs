//! The values of wires that depend on nothing but constants.

use lockstep_netlist::Logic;
use rustc_hash::FxHashMap;

use crate::wiring::{Driver, Net, Wire, Wiring};

/// The value of a net: `None` if it is not constant, `Some(None)` for an `x` or a `z`, and else its 0 or 1.
type Value = Option<Option<bool>>;

#[derive(Default)]
pub(crate) struct Constants(FxHashMap<Net, Value>);

impl Constants {
    /// Evaluates the wire. The depth-first search uses an explicit stack, since a chain of gates can be millions long.
    pub fn of(&mut self, wiring: &Wiring, wire: Wire) -> Value {
        let mut stack = vec![(wire.net(), false)];
        while let Some((net, is_ready)) = stack.pop() {
            let driver = wiring.driver(net);
            if is_ready {
                let value = self.combine(driver);
                self.0.insert(net, value);
            } else if net != Wire::ZERO.net() && !self.0.contains_key(&net) {
                // If a combinational loop leads back to this net, the search finds it marked as not constant.
                self.0.insert(net, None);
                stack.push((net, true));
                stack.extend(driver.operands().iter().map(|operand| (operand.net(), false)));
            }
        }
        self.known(wire)
    }

    fn known(&self, wire: Wire) -> Value {
        let value = if wire.net() == Wire::ZERO.net() { Some(false) } else { self.0[&wire.net()]? };
        Some(value.invert_if(wire.is_inverted()))
    }

    fn combine(&self, driver: Driver) -> Value {
        match driver {
            Driver::Unknown | Driver::Floating => Some(None),
            Driver::Copy(wire) | Driver::Assigned(wire) => self.known(wire),
            Driver::And([a, b]) => Some(self.known(a)?.conjoin(self.known(b)?)),
            Driver::Mux([select, then, otherwise]) | Driver::Conditional([select, then, otherwise]) => {
                match self.known(select)? {
                    Some(value) => self.known(if value { then } else { otherwise }),
                    None => Some(self.known(then)?.filter(|&value| self.known(otherwise) == Some(Some(value)))),
                }
            }
            _ => None,
        }
    }
}
