//! Builds the low bits that a shifted or rounded result has lost. Their carry still counts, and it cancels only against
//! their sums.

use lockstep_netlist::{Lit, Node};
use rustc_hash::FxHashSet;

use super::cuts::Cut;
use super::network::{Adder, Network};

impl Network {
    /// The sums below `bit` that the circuit leaves out, highest first, where its carry comes from a ripple-carry
    /// chain. They end at a carry that the `other` side reads too.
    pub(super) fn dropped_sums(&mut self, bit: Lit, other: Lit) -> Vec<Lit> {
        let (is_shared, mut sums) = (self.graph.cone([other]), Vec::new());
        let has_sum = FxHashSet::from_iter(self.adders.iter().map(|adder| adder.carry.node()));
        let is_open = |node: Node| !has_sum.contains(&node) && is_shared.as_slice().get(node.index()) == Some(&false);
        let mut above = self.adders_of(self.resolve(bit)).max_by_key(Adder::is_full);
        while let Some(Adder { addends, .. }) = above.take() {
            let carries = addends.into_iter().filter(|carry| is_open(carry.node()));
            let carries = carries.filter_map(|carry| Some((self.addends_of(carry)?, carry)));
            if let Some((addends, carry)) =
                carries.max_by_key(|(addends, carry)| (!addends[2].is_constant(), carry.node()))
            {
                let adder = *above.insert(Adder { addends, sum: self.add_sum(addends), carry });
                self.define_sum(adder);
                self.adders.push(adder);
                sums.push(adder.sum);
            }
        }
        sums
    }

    /// The addends of which this signal is the carry, if it looks like one.
    fn addends_of(&self, carry: Lit) -> Option<[Lit; 3]> {
        // A partial product is an AND too, but of operands, which no adder has made.
        let is_made = |&leaf: &Node| self.is_adder_output[leaf] || self.xor_operands(leaf).next().is_some();
        let cuts =
            self.cuts[carry.node()].iter().filter(|cut| cut.leaves().len() == 3 || cut.leaves().iter().any(is_made));
        let (addends, is_inverse) =
            cuts.filter_map(Cut::as_carry).max_by_key(|(addends, _)| !addends[2].is_constant())?;
        Some(addends.map(|addend| addend ^ (is_inverse != carry.is_inverted())))
    }
}
