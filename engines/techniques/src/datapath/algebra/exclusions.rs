//! *Exclusions*: values that two or three signals never have together, such as the sum and carry of a half adder both
//! being 1. Synthesis relies on them. A term that they make redundant would otherwise stay until the gates that explain
//! it are reached, and multiply on the way.

use lockstep_netlist::{Lit, Logic, Node};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::network::Network;
use crate::datapath::signature::Signature;
use crate::tuning::algebra as tuning;

/// These signals are never all true, whatever values the signals of the border have.
#[derive(Clone, Debug)]
pub(super) struct Exclusion {
    /// In the order of their nodes.
    pub cube: SmallVec<[Lit; 3]>,
    pub border: Vec<Node>,
}

#[derive(Clone, Copy)]
pub(super) struct ExclusionId(u32);

#[derive(Default)]
pub(super) struct Exclusions {
    all: Vec<Exclusion>,
    /// What has been found for each set of nodes that has been looked at. A pair is padded with the constant.
    known: FxHashMap<[Node; 3], Option<ExclusionId>>,
}

impl Exclusions {
    pub fn get(&self, id: ExclusionId) -> &Exclusion {
        &self.all[id.0 as usize]
    }

    /// An exclusion among the signals of a monomial.
    pub fn within(&mut self, network: &Network, monomial: &[Node], stop: Stop) -> Option<ExclusionId> {
        let pairs = monomial
            .iter()
            .enumerate()
            .flat_map(|(at, &a)| monomial[at + 1..].iter().map(move |&b| [a, b, Node::CONSTANT]));
        pairs.chain(<[Node; 3]>::try_from(monomial)).find_map(|nodes| {
            if let Some(&known) = self.known.get(&nodes) {
                return known;
            }
            let found = self.find(network, &nodes[..if nodes[2] == Node::CONSTANT { 2 } else { 3 }], stop);
            *self.known.entry(nodes).or_insert(found)
        })
    }

    fn find(&mut self, network: &Network, nodes: &[Node], stop: Stop) -> Option<ExclusionId> {
        let cubes = (0..1 << nodes.len()).map(|row| {
            SmallVec::<[Lit; 3]>::from_iter(nodes.iter().zip(0..).map(|(node, at)| node.lit() ^ (row >> at & 1 == 1)))
        });
        let is_unseen = |cube: &SmallVec<[Lit; 3]>| {
            cube.iter().map(|&lit| network.signatures.value(lit)).reduce(Logic::conjoin) == Some(Signature::FALSE)
        };
        for cube in cubes.filter(is_unseen) {
            if let Some(border) = network.refute(&[&cube], tuning::EXCLUSION_WINDOW, stop) {
                self.all.push(Exclusion { cube, border });
                return Some(ExclusionId(self.all.len() as u32 - 1));
            }
        }
        None
    }
}
