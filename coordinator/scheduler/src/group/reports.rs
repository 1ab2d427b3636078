//! What a group makes of its tasks' facts, hints and endings.

use std::time::Duration;

use lockstep_task::{AttemptId, Claim, Ending, Engine, Fact, Hint, ModelId, ObjectiveId, Part};

use super::{Group, LaneId};
use crate::Entry;
use crate::ids::GroupId;
use crate::job::ScheduledJob;
use crate::messages::Effects;
use crate::portfolio::{Ladder, Role, SWEPT, Tier};
use crate::tuning::splitting::{
    DISJOINT_LARGEST_PERCENT, DISJOINT_TOTAL_PERCENT, PART_MODEL_PERCENT, PART_MODELS_GROWTH, PART_MODELS_NODES,
    SPLIT_AGAIN_BELOW_PERCENT,
};

/// The description of a group that is about to be created.
pub(crate) struct Plan {
    pub objectives: Vec<ObjectiveId>,
    pub model: ModelId,
    pub whole: Option<GroupId>,
    /// Whether the group runs the plain ladder of reductions, which begins by cutting the cone of influence of its
    /// objectives out of `model`.
    pub reduces: bool,
}

pub(crate) struct Split {
    pub plans: Vec<Plan>,
    /// Whether the group that was split goes on running beside the new groups.
    pub remains: bool,
}

impl Group {
    pub fn is_current(&self, lane: LaneId, attempt: AttemptId) -> bool {
        self.lane(lane).attempt.as_ref().is_some_and(|running| running.id == attempt)
    }

    /// Records a fact that a lane has reported. Returns the groups whose agendas the fact may have changed, or why the
    /// fact is refused.
    pub fn learn(
        &mut self,
        id: LaneId,
        fact: Fact,
        job: &mut ScheduledJob,
        effects: &mut Effects,
    ) -> Result<Vec<GroupId>, String> {
        let (lane, by) = (self.lane(id), self.lane(id).role.method(&job.settings));
        let refusal = |fault| format!("{by} reported {fault}");
        let role = lane.role;
        let is_on_task_model =
            lane.derived.contains(&fact.model) || lane.strand.is_some_and(|strand| strand.model == fact.model);
        if !is_on_task_model
            || (matches!(fact.claim, Claim::Derived(_))
                && !matches!(role, Role::Reducer { .. } | Role::Speculate | Role::Bdd { .. } | Role::Datapath { .. }))
        {
            return Err(refusal("a fact about a model that is not its task's, or a model that it may not derive"));
        }
        let unsettled = job.unsettled();
        let touched = job.record(Entry::Fact(fact.clone(), by), effects).map_err(refusal)?;
        job.credit(self.tier(), Duration::ZERO, unsettled - job.unsettled());
        match &fact.claim {
            Claim::Derived(derivation) => self.lanes[id.0].derived.push(derivation.model.id()),
            Claim::Clean { cycles, .. } if role == Role::Bmc => self.advance_interval(id, cycles),
            Claim::Invariant(invariant) if job.groups.len() > 1 && job.settings.share => {
                job.pool.lend(self.id, fact.model, invariant, &job.ledger);
            }
            _ => {}
        }
        Ok(touched)
    }

    /// Acts on a lane's hint, and returns the new groups if it is a partition. A hint that does not suit the lane's
    /// role is ignored.
    pub fn take_hint(&mut self, id: LaneId, hint: Hint, job: &ScheduledJob, effects: &mut Effects) -> Option<Split> {
        let role = self.lane(id).role;
        match (hint, role) {
            (Hint::Parts(parts), Role::Partition) => return self.split(self.lane(id).strand?.model, parts, job),
            (Hint::Offer(share), _)
                if matches!(role.engine(&job.settings), Some(Engine::Strengthen(_) | Engine::Datapath { .. })) =>
            {
                self.take_offer(id, share, effects);
            }
            (Hint::RoundOver, _) => self.end_round(id, effects),
            (Hint::Checked(answer), Role::Assistant(leader)) => self.take_answer(leader, answer),
            _ => {}
        }
        None
    }

    /// Plans a group for each part of a partition. If this is a main group (`Tier::Whole`), the new groups help it,
    /// unless they are small and share little logic, in which case they replace it as main groups. A helper is always
    /// replaced. Returns `None` if the group is partitioned already, or unless each open objective is in exactly one of
    /// two or more parts.
    fn split(&mut self, model: ModelId, mut parts: Vec<Part>, job: &ScheduledJob) -> Option<Split> {
        let open = &self.agenda.unsettled.open;
        parts.iter_mut().for_each(|part| part.objectives.retain(|id| open.binary_search(id).is_ok()));
        parts.retain(|part| !part.objectives.is_empty() && part.objectives.is_sorted());
        let mut covered: Vec<ObjectiveId> = parts.iter().flat_map(|part| &part.objectives).copied().collect();
        covered.sort_unstable();
        if parts.len() < 2 || covered != *open || self.partitioned.is_some() {
            return None;
        }
        let nodes = job.ledger.model(model).aig().size();
        let sizes = parts.iter().map(|part| part.size.min(nodes));
        let (sum, largest) = (sizes.clone().sum::<usize>(), sizes.max()?);
        let is_disjoint = self.tier() == Tier::Whole
            && 100 * sum <= DISJOINT_TOTAL_PERCENT * nodes
            && 100 * largest <= DISJOINT_LARGEST_PERCENT * nodes;
        let has_room = job.ledger.nodes() < PART_MODELS_NODES + PART_MODELS_GROWTH * job.ledger.root().aig().size();
        let whole = (!is_disjoint).then(|| self.whole.unwrap_or(self.id));
        let plan = |part: Part| {
            let reduces = is_disjoint || (has_room && 100 * part.size.min(nodes) <= PART_MODEL_PERCENT * nodes);
            Plan { objectives: part.objectives, model: self.current, whole, reduces }
        };
        let split = Split { plans: parts.into_iter().map(plan).collect(), remains: whole == Some(self.id) };
        self.partitioned = Some(job.ledger.size(self.current));
        Some(split)
    }

    /// Forgets the group's partition once its model has shrunk well below the one that was partitioned, since it is
    /// then better to partition again. Returns whether it did so, in which case the group's parts are obsolete.
    pub fn outgrow_partition(&mut self, job: &ScheduledJob) -> bool {
        self.partitioned
            .take_if(|&mut size| 100 * job.ledger.size(self.current) < SPLIT_AGAIN_BELOW_PERCENT * size)
            .is_some()
    }

    pub fn end_attempt(
        &mut self,
        id: LaneId,
        ending: Ending,
        now: Duration,
        job: &mut ScheduledJob,
        effects: &mut Effects,
    ) {
        let (tier, payer) = (self.tier(), self.payer(id));
        let lane = &mut self.lanes[id.0];
        let (Some(attempt), Some(strand)) = (lane.attempt.take(), &mut lane.strand) else { return };
        let (elapsed, model) = (now.saturating_sub(attempt.started), strand.model);
        (strand.spent, strand.last_ran) = (strand.spent + elapsed, now);
        self.spent += elapsed;
        job.credit(tier, elapsed, 0);
        let payer = &mut self.lanes[payer.0];
        payer.turn += elapsed / payer.role.weight(tier, payer.spent);
        let lane = &mut self.lanes[id.0];
        lane.spent += elapsed;
        match (ending, &mut lane.role) {
            (Ending::Crashed(why), _) => return self.note_crash(id, &why, job, effects),
            (Ending::Paused, Role::DeepBmc { doublings }) => *doublings += 1,
            (Ending::Paused, _) => return,
            (Ending::Exhausted, Role::Assistant(_)) => return lane.share = None,
            (Ending::Exhausted, Role::Bmc) if lane.interval.is_empty() => return,
            (Ending::Exhausted, Role::Bmc) => self.depths.limit_reach(model, lane.interval.start),
            (Ending::Exhausted, Role::Reducer { .. }) => self.advance_rung(id, job),
            (Ending::Exhausted, Role::Partition) => drop(self.partitioned.get_or_insert(job.ledger.size(model))),
            (Ending::Exhausted, _) => (lane.exhausted_on, lane.reduced_model) = (Some(attempt.situation), None),
        }
        self.drop_strand(id, effects);
    }

    /// Moves a reducer to the next rung of its ladder. The model that it has finished becomes the group's current model
    /// unless it is larger than that. The plain ladder's model after SAT sweeping is also where the retimed ladder
    /// starts. A lane of any other role is left alone.
    pub(super) fn advance_rung(&mut self, id: LaneId, job: &ScheduledJob) {
        let lane = &mut self.lanes[id.0];
        let Role::Reducer { ladder, rung } = &mut lane.role else { return };
        *rung += 1;
        let (is_first, forks) = ((*ladder, *rung) == (Ladder::Plain, 1), (*ladder, *rung) == (Ladder::Plain, SWEPT));
        let finished = lane.derived.last().copied().or(lane.reduced_model).unwrap_or(self.current);
        lane.reduced_model = Some(finished);
        if job.ledger.size(finished) <= job.ledger.size(self.current) {
            self.current = finished;
        }
        for lane in self.lanes.iter_mut().filter(|lane| forks && matches!(lane.role, Role::Reducer { .. })) {
            lane.reduced_model = Some(finished);
        }
        for lane in self.lanes.iter_mut().filter(|lane| is_first && matches!(lane.role, Role::Datapath { .. })) {
            lane.role = Role::Datapath { is_main: job.ledger.model(finished).aig().latches().is_empty() };
            (lane.reduced_model, lane.turn) = (Some(finished), lane.role.first_turn(job.ledger.size(finished)));
        }
    }

    /// Cancels a lane's task to free its thread, without counting that as a failure of the task.
    pub fn interrupt(&mut self, id: LaneId, effects: &mut Effects) {
        self.drop_strand(id, effects);
    }
}
