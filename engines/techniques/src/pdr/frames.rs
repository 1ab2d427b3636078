//! The sequence of IC3's frames, and the queries on them.

use std::sync::Arc;

use lockstep_netlist::{Lit, NodeMap};
use lockstep_sat::{Answer, SatLit, Stop};
use lockstep_task::{Lemma, Model};
use rustc_hash::FxHashSet;

use super::frame::Frame;
use super::steps::Steps;
use crate::Stopped;
use crate::circuit::as_clauses;
use crate::circuit::cones::Cones;
use crate::circuit::cube::{self, Cube};
use crate::tuning::pdr as tuning;

#[derive(Clone, Copy)]
pub(super) enum Level {
    /// Frame 0 is the start states.
    Frame(usize),
    /// The frame at infinity, which has only the constraint and the invariants.
    Infinity,
}

pub(super) enum Consecution {
    /// The cube that was asked about is inductive relative to the level. The cube given here covers it and has no start
    /// state, and no state of the level steps into it from outside.
    Holds(Cube),
    /// A state of the level steps into the cube from outside. The level's solver holds that predecessor as its model.
    Fails,
}

pub(super) struct Frames {
    pub model: Arc<Model>,
    pub steps: Steps,
    frames: Vec<Frame>,
    infinity: Frame,
    /// The clauses that every frame but frame 0 is given when it is made: the constraint and the invariants.
    clauses: Vec<Vec<Lit>>,
    known: FxHashSet<Vec<Lit>>,
    /// How often each latch has been in a lemma lately.
    pub activity: NodeMap<f32>,
    increment: f32,
}

impl Frames {
    pub fn new(model: Arc<Model>) -> Frames {
        let mut start = Frame::default();
        start.cones.require([model.constraint()]);
        for latch in model.aig().latches() {
            latch.init.into_iter().for_each(|init| start.cones.require([latch.node.lit() ^ !init]));
        }
        let (activity, (infinity, clauses, known)) = (NodeMap::new(model.aig().size(), 0.0), Default::default());
        let mut frames = Frames {
            model: model.clone(),
            steps: Steps::new(model.aig()),
            frames: vec![start],
            infinity,
            clauses,
            known,
            activity,
            increment: 1.0,
        };
        frames.assume(&Lemma::Clause([model.constraint()].into()));
        frames
    }

    pub fn top(&self) -> usize {
        self.frames.len() - 1
    }

    pub fn solver(&self, frame: usize) -> &Cones {
        &self.frames[frame].cones
    }

    pub fn add_frame(&mut self) {
        self.frames.push(self.empty_frame());
    }

    fn empty_frame(&self) -> Frame {
        let mut frame = Frame::default();
        self.clauses.iter().for_each(|clause| frame.require(&self.model, clause));
        frame
    }

    /// Gives the frame a new solver if many lemmas in the old one are subsumed, and only slow it down.
    fn renew(&mut self, frame: usize) {
        if 2 * self.frames[frame].excluded()
            > 3 * self.lemmas_from(frame).count() + self.clauses.len() + tuning::SOLVER_RENEWAL_SLACK
        {
            let mut fresh = self.empty_frame();
            self.lemmas_from(frame).for_each(|cube| fresh.exclude(&self.model, cube));
            fresh.blocked = std::mem::take(&mut self.frames[frame].blocked);
            self.frames[frame] = fresh;
        }
    }

    /// Adds an invariant, or the constraint, to every frame but frame 0.
    pub fn assume(&mut self, lemma: &Lemma) {
        for clause in as_clauses(lemma).into_iter().filter(|clause| self.known.insert(clause.clone())) {
            for frame in self.frames[1..].iter_mut().chain([&mut self.infinity]) {
                frame.require(&self.model, &clause);
            }
            self.steps.exclude(self.model.aig(), clause.iter().map(|&lit| !lit), usize::MAX);
            self.clauses.push(clause);
        }
    }

    pub fn bump(&mut self, cube: &Cube) {
        cube.lits().iter().for_each(|lit| self.activity[lit.node()] += self.increment);
        self.increment *= tuning::ACTIVITY_GROWTH;
        if self.increment > 1e20 {
            self.activity.as_mut_slice().iter_mut().for_each(|activity| *activity = activity.floor() * 1e-20);
            self.increment *= 1e-20;
        }
    }

    fn at(&mut self, level: Level) -> (&Model, &mut Frame) {
        match level {
            Level::Frame(frame) => (&self.model, &mut self.frames[frame]),
            Level::Infinity => (&self.model, &mut self.infinity),
        }
    }

    /// Whether a state of the level can make the signal true.
    pub fn admits(&mut self, level: Level, signal: Lit, stop: Stop) -> Result<bool, Stopped> {
        let (model, frame) = self.at(level);
        frame.focus(model, &[signal]);
        let assumption = frame.cones.name(signal);
        is_sat(frame.cones.solver.solve(&[assumption], u64::MAX, stop))
    }

    /// Checks relative induction: whether a state of the level outside the cube can step into it. The cube must not
    /// contain a start state.
    pub fn consecution(&mut self, level: Level, cube: &Cube, stop: Stop) -> Result<Consecution, Stopped> {
        if stop() {
            return Err(Stopped);
        }
        // Literals assumed first are the likeliest to stay in the core.
        let mut lits = cube.lits().to_vec();
        lits.sort_by(|a, b| self.activity[b.node()].total_cmp(&self.activity[a.node()]));
        let (model, frame) = self.at(level);
        let aig = model.aig();
        let next: Vec<Lit> = lits.iter().map(|&lit| cube::next(aig, lit)).collect();
        frame.focus(model, &next);
        let assumptions: Vec<SatLit> = next.iter().map(|&lit| frame.cones.name(lit)).collect();
        let outside: Vec<SatLit> = lits.iter().map(|&lit| frame.cones.name(!lit)).collect();
        if is_sat(frame.cones.solver.solve_with(&assumptions, &outside, u64::MAX, stop))? {
            if let Level::Frame(frame @ 1..) = level {
                self.steps.add(self.model.aig(), &self.frames[frame].cones, frame);
            }
            return Ok(Consecution::Fails);
        }
        let needed = lits.iter().zip(assumptions).filter(|&(_, assumption)| frame.cones.solver.needed(assumption));
        let mut core: Vec<Lit> = needed.map(|(&lit, _)| lit).collect();
        if !core.iter().any(|&lit| cube::excludes_start(aig, lit)) {
            let guard = lits.into_iter().find(|&lit| cube::excludes_start(aig, lit));
            core.push(guard.expect("the cube has no start state"));
        }
        Ok(Consecution::Holds(core.into_iter().collect()))
    }

    /// The highest frame, from `lowest` up, in which one lemma blocks the cube.
    pub fn known_blocked(&self, cube: &Cube, lowest: usize) -> Option<usize> {
        (lowest..=self.top()).rev().find(|&frame| self.covering(cube, frame).is_some())
    }

    /// Finds a cube that covers the given one, among those whose highest frame is exactly `frame`.
    pub fn covering(&self, cube: &Cube, frame: usize) -> Option<&Cube> {
        self.frames[frame].blocked.iter().find(|blocked| blocked.covers(cube))
    }

    /// Blocks the cube in frames 1 to `highest`, and drops the lemmas there that it subsumes.
    pub fn block(&mut self, cube: Cube, highest: usize) {
        for frame in self.frames[1..=highest].iter_mut().rev() {
            let known = frame.blocked.iter().any(|blocked| blocked.covers(&cube));
            frame.blocked.retain(|blocked| !cube.covers(blocked));
            if known {
                break;
            }
            frame.exclude(&self.model, &cube);
        }
        self.steps.exclude(self.model.aig(), cube.lits().iter().copied(), highest);
        self.frames[highest].blocked.push(cube);
    }

    /// Pushes to the next frame each lemma of this frame that holds there too, and tells whether all of them did.
    pub fn push_lemmas(&mut self, frame: usize, stop: Stop) -> Result<bool, Stopped> {
        self.renew(frame);
        let mut cubes = self.frames[frame].blocked.clone();
        cubes.sort_by_key(|cube| cube.lits().len());
        for cube in cubes {
            if self.frames[frame].push_still_fails(&cube) || !self.frames[frame].blocked.contains(&cube) {
                continue;
            }
            match self.consecution(Level::Frame(frame), &cube, stop)? {
                Consecution::Holds(core) => self.block(core, frame + 1),
                Consecution::Fails => self.frames[frame].note_failed_push(cube),
            }
        }
        Ok(self.frames[frame].blocked.is_empty())
    }

    /// The cubes that a frame blocks: those stored in it, and those stored in any higher frame.
    pub fn lemmas_from(&self, frame: usize) -> impl Iterator<Item = &Cube> {
        self.frames[frame..].iter().flat_map(|frame| &frame.blocked)
    }

    /// Finds the lemmas of the top frame that are inductive, each given those found before it, and moves them to the
    /// frame at infinity. Returns their cubes.
    pub fn find_invariants(&mut self, stop: Stop) -> Vec<Cube> {
        let top = self.top();
        let mut invariant_cubes = Vec::new();
        for cube in self.frames[top].blocked.clone() {
            if let Ok(Consecution::Holds(core)) = self.consecution(Level::Infinity, &cube, stop) {
                self.frames[top].blocked.retain(|blocked| !core.covers(blocked));
                self.assume(&core.negation());
                invariant_cubes.push(core);
            }
        }
        invariant_cubes
    }
}

fn is_sat(answer: Answer) -> Result<bool, Stopped> {
    match answer {
        Answer::Sat => Ok(true),
        Answer::Unsat => Ok(false),
        Answer::Unknown => Err(Stopped),
    }
}
