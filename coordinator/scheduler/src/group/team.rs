//! Shares out the checks of a long round of signal correspondence. The *leader* is the reducer that runs the round: it
//! works from the front of its list of checks and never waits. *Assistants* take shares from the back of the list.

use std::sync::Arc;

use lockstep_netlist::Node;
use lockstep_task::{Checked, Share};
use rustc_hash::FxHashSet;

use super::{Group, LaneId};
use crate::messages::Effects;
use crate::portfolio::{Ladder, Role};
use crate::tuning::assistants::{SHARES_PER_MEMBER, YOUNGEST_LEADER};

pub(super) struct Offer {
    /// The round's checks that are still open, and not yet given to an assistant.
    rest: Share,
    taken: FxHashSet<Node>,
    pub answers: Vec<Arc<Checked>>,
}

impl Group {
    pub(super) fn leader(&self, ladder: Ladder) -> Option<LaneId> {
        self.lanes
            .iter()
            .position(|lane| matches!(lane.role, Role::Reducer { ladder: lane_ladder, .. } if lane_ladder == ladder))
            .map(LaneId)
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
        if let (Some(_), Role::Reducer { ladder, .. }) = (self.lanes[leader.0].offer.take(), self.lane(leader).role) {
            for lane in self.lane_ids() {
                if self.lane(lane).role == Role::Assistant(ladder) {
                    self.drop_strand(lane, effects);
                }
            }
        }
    }

    pub(super) fn take_answer(&mut self, ladder: Ladder, answer: Arc<Checked>) {
        let offer = self.leader(ladder).and_then(|leader| self.lanes[leader.0].offer.as_mut());
        let is_news = !answer.valid.is_empty() || !answer.moved.is_empty();
        if let Some(offer) = offer.filter(|offer| is_news && offer.rest.round.id == answer.round) {
            offer.answers.push(answer);
        }
    }

    /// Whether this ladder's reducer has checks to give to a further assistant. It must have run for `YOUNGEST_LEADER`,
    /// and must be running now, or it would gain nothing from the answers.
    pub(super) fn wants_help(&self, ladder: Ladder) -> bool {
        self.leader(ladder).map(|leader| self.lane(leader)).is_some_and(|leader| {
            leader.attempt.is_some()
                && leader.spent >= YOUNGEST_LEADER
                && leader.offer.as_ref().is_some_and(|offer| offer.rest.members.len() > 1)
        })
    }

    /// Takes an assistant's next share from the back of the list of checks that the ladder's reducer works through from
    /// the front. Shares shrink as the round nears its end, so that few checks are done twice where the two meet.
    pub(super) fn next_share(&mut self, ladder: Ladder) -> Option<Share> {
        let team = self.lanes.iter().filter(|lane| lane.role == Role::Assistant(ladder)).count();
        let leader = self.leader(ladder)?;
        let Offer { rest, taken, .. } = self.lanes[leader.0].offer.as_mut()?;
        let size = rest.members.len().div_ceil(SHARES_PER_MEMBER * (team + 1));
        let members = rest.members.split_off(rest.members.len() - size);
        taken.extend(&members);
        Some(Share { round: rest.round.clone(), members })
    }
}
