//! Shares out the checks of a long round of signal correspondence, or the pieces of a puzzle. The *leader* is the lane
//! that runs the round: it works from the front of its list of checks and never waits. *Assistants* take shares from
//! the back of the list.

use std::sync::Arc;

use lockstep_netlist::Node;
use lockstep_task::{Checked, Share};
use rustc_hash::FxHashSet;

use super::{Group, LaneId};
use crate::messages::Effects;
use crate::portfolio::{Leader, Role};
use crate::tuning::assistants::{SHARES_PER_MEMBER, YOUNGEST_LEADER};

pub(super) struct Offer {
    /// The round's checks that are still open, and not yet given to an assistant.
    rest: Share,
    taken: FxHashSet<Node>,
    pub answers: Vec<Arc<Checked>>,
}

impl Group {
    pub(super) fn leader(&self, leader: Leader) -> Option<LaneId> {
        self.lanes.iter().position(|lane| lane.role.as_leader() == Some(leader)).map(LaneId)
    }

    pub(super) fn take_offer(&mut self, lane: LaneId, mut rest: Share, effects: &mut Effects) {
        if self.lane(lane).offer.as_ref().is_some_and(|offer| offer.rest.round.id != rest.round.id) {
            self.end_round(lane, effects);
        }
        let offer = &mut self.lanes[lane.0].offer;
        let (taken, answers) = offer.take().map(|offer| (offer.taken, offer.answers)).unwrap_or_default();
        rest.members.retain(|member| !taken.contains(member));
        *offer = Some(Offer { rest, taken, answers });
    }

    pub(super) fn end_round(&mut self, leader: LaneId, effects: &mut Effects) {
        if let Some((_, leader)) = self.lanes[leader.0].offer.take().zip(self.lane(leader).role.as_leader()) {
            for lane in self.lane_ids() {
                if self.lane(lane).role == Role::Assistant(leader) {
                    self.drop_strand(lane, effects);
                }
            }
        }
    }

    pub(super) fn take_answer(&mut self, leader: Leader, answer: Arc<Checked>) {
        let offer = self.leader(leader).and_then(|leader| self.lanes[leader.0].offer.as_mut());
        let is_news = !answer.valid.is_empty() || !answer.moved.is_empty();
        if let Some(offer) = offer.filter(|offer| is_news && offer.rest.round.id == answer.round) {
            offer.answers.push(answer);
        }
    }

    /// Whether this leader has checks to give to a further assistant. It must have run for `YOUNGEST_LEADER`,
    /// and must be running now, or it would gain nothing from the answers.
    pub(super) fn wants_help(&self, leader: Leader) -> bool {
        self.leader(leader).map(|leader| self.lane(leader)).is_some_and(|leader| {
            leader.attempt.is_some()
                && leader.spent >= YOUNGEST_LEADER
                && leader.offer.as_ref().is_some_and(|offer| offer.rest.members.len() > 1)
        })
    }

    /// Takes an assistant's next share from the back of the list of checks that the leader works through from
    /// the front. Shares shrink as the round nears its end, so that few checks are done twice where the two meet.
    pub(super) fn next_share(&mut self, leader: Leader) -> Option<Share> {
        let team = self.lanes.iter().filter(|lane| lane.role == Role::Assistant(leader)).count();
        let leader = self.leader(leader)?;
        let Offer { rest, taken, .. } = self.lanes[leader.0].offer.as_mut()?;
        let size = rest.members.len().div_ceil(SHARES_PER_MEMBER * (team + 1));
        let members = rest.members.split_off(rest.members.len() - size);
        taken.extend(&members);
        Some(Share { round: rest.round.clone(), members })
    }
}
