//! Models *unknown values*: an `x`, a `z` or a floating net.
//!
//! In the impl each is a free input, except that the notion `ternary` takes it as X. In the spec each is X, and a
//! signal that an X can reach gets an *X flag* that is true exactly when 3-valued simulation gives X. While a signal's
//! flag is false, its value is right whatever values the flagged signals have. So a flagged signal may be given any
//! value that suits a proof.

use lockstep_hdl::Rules;
use lockstep_hdl::names::listed;
use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::error::mismatch;
use crate::reach::{Reach, propagate};
use crate::{Design, Error, Side};

/// How many unknown values a message names before it says "and others".
const MAX_NAMED_IN_MESSAGE: usize = 3;

#[derive(Debug)]
pub(crate) struct Unknowns {
    pub flags: NodeMap<Lit>,
    /// The node of each unknown value. In binary logic such a node is constant 0.
    pub sources: Vec<Node>,
    /// For each of `sources`, the input of the problem whose value it takes in the miter, if any.
    pub twins: Vec<Option<usize>>,
    /// Each flop that can hold X, with the added flop that stores its X flag.
    pub flagged_flops: Vec<(usize, usize)>,
    /// The flops that can decide, within one cycle, whether an unknown value gets through to a next state, an output or
    /// a probed signal.
    pub deciding: Vec<usize>,
    /// Maps the flop that stores an X flag to the flop that it flags, for flops that are never assigned anything but
    /// `x`. Such a flop is X from cycle 0 unless it has a start value.
    pub x_only_flags: FxHashMap<usize, usize>,
    /// The kind and source position of the first few unknown values, for messages.
    pub description: String,
}

fn describe<'a>(unknowns: impl Iterator<Item = &'a str>) -> String {
    let mut distinct: Vec<&str> = Vec::new();
    for text in unknowns {
        if !distinct.contains(&text) && distinct.len() == MAX_NAMED_IN_MESSAGE {
            return format!("{} and others", distinct.join(", "));
        }
        distinct.extend((!distinct.contains(&text)).then_some(text));
    }
    distinct.join(", ")
}

impl Design {
    /// Finds which endpoints (next states, outputs and probed signals) the design's unknown values, its last inputs,
    /// can make X. If there are none, those inputs are tied to 0. Otherwise a warning is returned, and in a spec X
    /// flags replace the inputs. A `claim` lists the reached endpoints from saved evidence, and is checked in place of
    /// the search.
    pub(crate) fn settle_unknowns(
        &mut self,
        side: Side,
        rules: Rules,
        claim: Option<(&[usize], Stop)>,
    ) -> Result<Option<String>, Error> {
        if self.unknown_inputs == 0 {
            return Ok(None);
        }
        let aig = &self.netlist.aig;
        let (first_unknown, count) = (aig.inputs().len() - self.unknown_inputs, aig.latches().len());
        let looked_at = self.netlist.outputs.iter().chain(&self.probes).map(|port| port.lit);
        let endpoints: Vec<Lit> = aig.latches().iter().map(|latch| latch.next).chain(looked_at).collect();
        let reach = Reach { aig, first_unknown, endpoints: &endpoints, rules };
        let flagged = match claim {
            None => reach.search(),
            Some((claimed, stop)) => {
                let mut flagged = vec![false; endpoints.len()];
                claimed
                    .iter()
                    .filter(|&&endpoint| endpoint < endpoints.len())
                    .for_each(|&endpoint| flagged[endpoint] = true);
                if !reach.is_closed(&flagged, stop)? {
                    return mismatch("an unknown value reaches more of a saved circuit than the manifest says");
                }
                flagged
            }
        };
        self.reached = (0..endpoints.len()).filter(|&endpoint| flagged[endpoint]).collect();
        if self.reached.is_empty() {
            self.rebuild(first_unknown, Vec::new());
            return Ok(None);
        }
        let flagged_endpoints: Vec<Lit> = self.reached.iter().map(|&endpoint| endpoints[endpoint]).collect();
        let reach = Reach { endpoints: &flagged_endpoints, ..reach };
        let description =
            describe(reach.unknowns_in_fanin().into_iter().map(|input| &*self.netlist.inputs[input].name));
        let names =
            self.netlist.flops.iter().chain(&self.netlist.outputs).zip(&flagged).filter(|(_, is_reached)| **is_reached);
        let mut names: Vec<&str> = names.map(|(port, _)| &*port.name).collect();
        names.rotate_left(flagged[..count].iter().filter(|&&is_reached| is_reached).count());
        let path = self.source.path.display();
        let reached = if names.is_empty() {
            "a signal that an assertion or an expression reads".into()
        } else {
            format!("the {}", listed("signal", &names))
        };
        let has = format!("{path} has {description}, which can reach {reached}");
        if side == Side::Impl {
            return Ok(Some(format!("{has}. In the impl that may be either value, in each cycle")));
        }

        let deciding = reach.deciding();
        let flagged_flops: Vec<(usize, usize)> = (0..count).filter(|&flop| flagged[flop]).zip(count..).collect();
        let flag_of: FxHashMap<usize, usize> = flagged_flops.iter().copied().collect();
        let x_only_flags = self.x_only_flops.iter().filter_map(|flop| Some((*flag_of.get(flop)?, *flop))).collect();
        let mut flags = NodeMap::new(aig.size(), Lit::FALSE);
        aig.inputs().skip(first_unknown).for_each(|node| flags[node] = Lit::TRUE);
        let old = aig.clone();
        let added =
            flagged_flops.iter().map(|&(flop, _)| (format!("{}:x", self.netlist.flops[flop].name), Some(false)));
        let map = self.rebuild(first_unknown, added.collect());
        let (aig, ports) = (&mut self.netlist.aig, &self.netlist.flops);
        flagged_flops.iter().for_each(|&(flop, flag)| flags[old.latches()[flop].node] = ports[flag].lit);
        propagate(&old.graph, rules, &mut aig.graph, &map, &mut flags);
        // The X flag of a next state, output or probed signal that no X can reach is never true, so a constant can
        // replace its logic.
        for (endpoint, _) in
            endpoints.iter().zip(&flagged).filter(|(_, is_reached)| !**is_reached && rules == Rules::Current)
        {
            flags[endpoint.node()] = Lit::FALSE;
        }
        flagged_flops
            .iter()
            .for_each(|&(flop, flag)| aig.set_next(ports[flag].lit.node(), flags[old.latches()[flop].next.node()]));

        let mut moved = NodeMap::new(aig.size(), Lit::FALSE);
        map.as_slice().iter().zip(flags.as_slice()).for_each(|(image, &flag)| moved[image.node()] = flag);
        self.fixed.end = ports.len();
        let sources = old.inputs().skip(first_unknown).map(|node| map[node].node()).collect();
        self.unknowns = Some(Unknowns {
            flags: moved,
            sources,
            twins: Vec::new(),
            flagged_flops,
            deciding,
            x_only_flags,
            description,
        });
        Ok(Some(format!("{has}. In the spec that is X, and an output is not compared while it is X")))
    }

    /// The kind and source position of the first few unknown values that can reach a flop or an output. It is `None` if
    /// no unknown value can, and always for the impl.
    pub fn unknown_values(&self) -> Option<&str> {
        self.unknowns.as_ref().map(|unknowns| &*unknowns.description)
    }
}
