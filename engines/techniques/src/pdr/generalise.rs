//! Inductive generalisation: turns a blocked cube into a strong lemma, by dropping literals while it stays inductive
//! relative to its frame.
//!
//! A cube is only ever replaced by the result of a consecution query that holds, so the heuristics cannot affect
//! soundness.

use fastrand::Rng;
use lockstep_netlist::Lit;
use lockstep_sat::Stop;

use super::frames::{Consecution, Frames, Level};
use super::localisation::Localisation;
use crate::Stopped;
use crate::circuit::cube::Cube;
use crate::circuit::lift::Lifter;
use crate::tuning::pdr as tuning;

/// How hard to try to block counterexamples to generalisation (CTGs), the states that keep a literal from being dropped
/// (Hassan, Bradley and Somenzi; Su and others).
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The most CTGs to block in a row.
    states: u32,
    /// The most cubes to try to block for each CTG, counting the CTG and its predecessors.
    cubes: u32,
}

impl Effort {
    const NONE: Effort = Effort { states: 0, cubes: 0 };
    pub const USUAL: Effort = Effort { states: tuning::USUAL_CTGS, cubes: 1 };

    /// Chooses the effort for a lemma. It grows with `tries`, which is how often the proof obligations that wait for
    /// the lemma have been tried in vain.
    pub fn after(tries: f32) -> Effort {
        match tries {
            ..tuning::TRIES_BEFORE_CTGS => Effort::NONE,
            ..tuning::TRIES_BEFORE_RECURSIVE_CTGS => {
                Effort { states: 1 + tries as u32 / tuning::TRIES_PER_CTG, cubes: 1 }
            }
            _ => {
                let extra_tries = tries - tuning::TRIES_BEFORE_RECURSIVE_CTGS;
                let extra_cubes = tuning::EXTRA_CUBES_FACTOR * extra_tries.powf(tuning::EXTRA_CUBES_EXPONENT);
                Effort { states: tuning::RECURSIVE_CTGS, cubes: tuning::MIN_CUBES_PER_CTG + extra_cubes as u32 }
            }
        }
    }
}

pub(super) struct Generaliser<'a> {
    pub frames: &'a mut Frames,
    pub lifter: &'a mut Lifter,
    pub localisation: &'a Localisation,
    pub rng: &'a mut Rng,
    pub stop: Stop<'a>,
}

impl Generaliser<'_> {
    /// Generalises `cube`, which must be inductive relative to the frame below `frame`, and blocks the result in
    /// `frame` and as far above as it can be pushed. Returns the highest frame that blocks it.
    pub fn learn(&mut self, mut frame: usize, mut cube: Cube, effort: Effort) -> usize {
        // A stop can be ignored here, since it only leaves the lemma weaker.
        let _ = self.shrink(frame, &mut cube, effort);
        while frame < self.frames.top()
            && self.frames.steps.find(self.frames.model.aig(), frame, &cube).is_none()
            && let Ok(Consecution::Holds(core)) = self.frames.consecution(Level::Frame(frame), &cube, self.stop)
        {
            (frame, cube) = (frame + 1, core);
        }
        self.frames.bump(&cube);
        self.frames.block(cube, frame);
        frame
    }

    fn shrink(&mut self, frame: usize, cube: &mut Cube, effort: Effort) -> Result<(), Stopped> {
        let mut order = cube.lits().to_vec();
        self.rng.shuffle(&mut order);
        if self.rng.u32(..tuning::RANDOM_ORDER_ONE_IN) > 0 {
            order.sort_by(|a, b| self.frames.activity[a.node()].total_cmp(&self.frames.activity[b.node()]));
            // If a lemma of the frame below covers the cube, its literals are dropped last. Ending up at that lemma
            // pushes it, which is how two frames become equal.
            if let Some(parent) = self.frames.covering(cube, frame - 1) {
                order.sort_by_key(|&lit| parent.has(lit));
            }
        }
        let mut essential: Vec<Lit> = Vec::new();
        for lit in order {
            if cube.has(lit) {
                match self.inductive_part(frame, cube.filter(|other| other != lit), &essential, effort)? {
                    Some(smaller) => *cube = smaller,
                    None => essential.push(lit),
                }
            }
        }
        Ok(())
    }

    /// Looks for a cube that covers the given one and can be blocked in the frame, by dropping more literals. It gives
    /// up when the cube contains a start state, or when widening it to include a predecessor would drop an `essential`
    /// literal.
    fn inductive_part(
        &mut self,
        frame: usize,
        mut cube: Cube,
        essential: &[Lit],
        effort: Effort,
    ) -> Result<Option<Cube>, Stopped> {
        let model = self.frames.model.clone();
        let (aig, mut blocked) = (model.aig(), 0);
        while !cube.meets_start(aig) {
            let is_lost = |joined: &Cube| essential.iter().any(|&lit| cube.has(lit) && !joined.has(lit));
            // A predecessor from outside keeps the cube from being inductive. Unless that state can be blocked, the
            // cube is widened to include it.
            let joined = if let Some(step) = self.frames.steps.find(aig, frame - 1, &cube) {
                cube.filter(|lit| self.frames.steps.before(aig, step, lit))
            } else {
                if let Consecution::Holds(core) = self.frames.consecution(Level::Frame(frame - 1), &cube, self.stop)? {
                    return Ok(Some(core));
                }
                let joined = cube.filter(|lit| self.frames.solver(frame - 1).value(lit) == Some(true));
                if frame > 1 && blocked < effort.states && !is_lost(&joined) {
                    let states = self.predecessors(frame - 1, &cube);
                    if self.block(frame - 1, &states, &mut { effort.cubes })? {
                        blocked += 1;
                        continue;
                    }
                    cube.filter(|lit| states.has(lit))
                } else {
                    joined
                }
            };
            if is_lost(&joined) {
                break;
            }
            (cube, blocked) = (joined, 0);
        }
        Ok(None)
    }

    /// Lifts the state in the model of the frame's solver to a cube of predecessors of `cube`, without the latches that
    /// localisation hides.
    fn predecessors(&mut self, frame: usize, cube: &Cube) -> Cube {
        let (targets, hides) = (cube.next(self.frames.model.aig()), |lit| self.localisation.hides(lit));
        let states = self.lifter.lift_hiding(self.frames.solver(frame), &targets, &self.frames.activity, hides);
        self.localisation.visible_part(&states.cube)
    }

    /// Tries to block the cube in the frame, recursively, and tells whether it did. The cube and each predecessor that
    /// is tried use up one of `cubes`.
    fn block(&mut self, frame: usize, cube: &Cube, cubes: &mut u32) -> Result<bool, Stopped> {
        if frame == 0 || cube.meets_start(self.frames.model.aig()) {
            return Ok(false);
        }
        *cubes -= 1;
        loop {
            if let Consecution::Holds(core) = self.frames.consecution(Level::Frame(frame - 1), cube, self.stop)? {
                self.learn(frame, core, Effort::NONE);
                return Ok(true);
            }
            if *cubes == 0 {
                return Ok(false);
            }
            let states = self.predecessors(frame - 1, cube);
            if !self.block(frame - 1, &states, cubes)? {
                return Ok(false);
            }
        }
    }
}
