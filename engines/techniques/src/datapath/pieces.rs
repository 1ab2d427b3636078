//! Cube and conquer, and enumeration in pieces: work that is too long for one thread is cut into *pieces*, which other
//! workers can take over.
//!
//! A *puzzle* is a circuit with a goal that should never be true. Each piece is the goal within one cube, and the cubes
//! cover all values. For enumeration they fix the first counted inputs. For SAT they fix the signals that simplify the
//! circuit most, and a cube that turns out too hard is split again.
//!
//! Why it is sound: the goal holds only once every piece is proved, and a piece is only ever replaced by two that cover
//! it. Another worker's answer counts only under the hash of the puzzle's circuit, which that worker computes itself.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_sat::{Answer, Cadical, Stop};
use lockstep_task::{Checked, Hint, Model, Objective, ObjectiveId, Puzzle, Round, RoundId, Share};

use super::cofactor::{Cofactor, best_split};
use super::enumerator::Enumerator;
use crate::circuit::cnf::Encoder;
use crate::tuning::pieces as tuning;
use crate::{Context, Search, Stopped};

enum Outcome {
    Holds,
    /// The values of the inputs that make the goal true.
    Fails(Vec<bool>),
    TooHard,
}

/// The cube of a piece, if that is a chain of ANDs which begins with the puzzle's goal.
fn cube_of(circuit: &Model, piece: Node) -> Option<Vec<Lit>> {
    let (goal, mut cube, mut rest) = (circuit.objectives().first()?.bad, Vec::new(), piece.lit());
    while rest != goal {
        let is_gate = !rest.is_inverted() && rest.node().index() < circuit.aig().size();
        let [signal, earlier] = is_gate.then(|| circuit.aig().graph.fanins(rest.node()))??;
        cube.insert(0, signal);
        rest = earlier;
    }
    Some(cube)
}

/// Solves the pieces of one puzzle, and can go on with one that was stopped.
struct Solver {
    puzzle: Puzzle,
    enumerator: Option<Enumerator>,
    stopped: Option<Unfinished>,
}

struct Unfinished {
    cube: Vec<Lit>,
    /// The blocks that are left to enumerate, or the slices that are left for `encoder`.
    left: Range<u64>,
    encoder: Option<Encoder<Cadical>>,
}

impl Solver {
    fn new(puzzle: Puzzle) -> Solver {
        let goal = puzzle.circuit.objectives().first().map(|objective| objective.bad);
        let enumerator =
            goal.filter(|_| puzzle.is_enumerated).and_then(|goal| Enumerator::new(puzzle.circuit.aig(), goal));
        Solver { puzzle, enumerator, stopped: None }
    }

    fn solve(&mut self, cube: &[Lit], stop: Stop) -> Result<Outcome, Stopped> {
        let (model, stopped) = (&self.puzzle.circuit, self.stopped.take().filter(|stopped| stopped.cube == cube));
        if let Some(enumerator) = &self.enumerator {
            let Some(mut blocks) = stopped.map(|stopped| stopped.left).or_else(|| enumerator.blocks_of(cube)) else {
                return Ok(Outcome::TooHard);
            };
            let found = enumerator
                .search(&mut blocks, stop)
                .inspect_err(|_| self.stopped = Some(Unfinished { cube: cube.into(), left: blocks, encoder: None }))?;
            return Ok(found.map_or(Outcome::Holds, Outcome::Fails));
        }
        let (mut slices, encoder) =
            stopped.map_or((0..tuning::SLICES_PER_CUBE, None), |stopped| (stopped.left, stopped.encoder));
        let mut encoder = encoder.unwrap_or_else(|| {
            let (Cofactor { circuit, goals }, mut encoder) =
                (Cofactor::new(model.aig(), &[model.objectives()[0].bad], cube), Encoder::default());
            encoder.require(&circuit.graph, &goals);
            encoder
        });
        while !slices.is_empty() {
            encoder.solver.limit_conflicts(tuning::CONFLICTS_PER_SLICE);
            match encoder.solver.solve(&[], stop) {
                Answer::Unsat => return Ok(Outcome::Holds),
                Answer::Sat => {
                    let value = |input: Node| cube.contains(&input.lit()) || encoder.leaf_value(input, Cadical::value);
                    return Ok(Outcome::Fails(model.aig().inputs().map(value).collect()));
                }
                Answer::Unknown if stop() => {
                    self.stopped = Some(Unfinished { cube: cube.into(), left: slices, encoder: Some(encoder) });
                    return Err(Stopped);
                }
                Answer::Unknown => slices.start += 1,
            }
        }
        Ok(Outcome::TooHard)
    }
}

/// The work on one goal, by the task that leads it.
pub(crate) struct Conquest {
    circuit: Aig,
    goal: Lit,
    is_enumerated: bool,
    /// The cubes that are proved.
    pub proved: Vec<Vec<Lit>>,
    /// The cubes that are to be split, and are then the pieces of the next puzzle.
    too_hard: Vec<Vec<Lit>>,
    batch: Option<Batch>,
}

struct Batch {
    round: Arc<Round>,
    solver: Solver,
    /// The open pieces, in the order in which the leader comes to them.
    queue: VecDeque<Piece>,
}

struct Piece {
    cube: Vec<Lit>,
    /// Its gate in the puzzle. It has none, and cannot be shared, if hashing has simplified its chain.
    gate: Option<Node>,
}

impl Conquest {
    pub fn by_cubes(circuit: Aig, goal: Lit) -> Conquest {
        Conquest { circuit, goal, is_enumerated: false, proved: Vec::new(), too_hard: vec![Vec::new()], batch: None }
    }

    pub fn by_enumeration(circuit: Aig, goal: Lit, enumerator: &Enumerator) -> Conquest {
        let mut conquest = Conquest { is_enumerated: true, too_hard: Vec::new(), ..Conquest::by_cubes(circuit, goal) };
        conquest.begin(enumerator.cubes((enumerator.cost() / tuning::OPERATIONS_PER_PIECE).min(tuning::MAX_PIECES)));
        conquest
    }

    fn begin(&mut self, cubes: Vec<Vec<Lit>>) {
        let mut aig = self.circuit.clone();
        let goal = self.goal;
        let chain = |cube: &Vec<Lit>| cube.iter().fold(goal, |rest, &signal| aig.graph.and(signal, rest)).node();
        let gates = Vec::from_iter(cubes.iter().map(chain));
        let circuit = Arc::new(Model::new(aig, Lit::TRUE, vec![Objective { id: ObjectiveId::new(0), bad: goal }]));
        let piece = |(cube, gate): (Vec<Lit>, Node)| Piece {
            gate: (cube_of(&circuit, gate).as_ref() == Some(&cube)).then_some(gate),
            cube,
        };
        let queue = cubes.into_iter().zip(gates).map(piece).collect();
        let puzzle = Puzzle { circuit, is_enumerated: self.is_enumerated };
        self.batch =
            Some(Batch { round: Arc::new(Round::of_puzzle(puzzle.clone())), solver: Solver::new(puzzle), queue });
    }

    /// Splits each cube that was too hard on a few more signals.
    fn split(&mut self) -> Vec<Vec<Lit>> {
        let mut cubes = std::mem::take(&mut self.too_hard);
        for _ in 0..tuning::SIGNALS_PER_SPLIT {
            let halves = |cube: Vec<Lit>| {
                let Cofactor { circuit, goals } = Cofactor::new(&self.circuit, &[self.goal], &cube);
                let best = best_split(&circuit, &goals, tuning::TRIED_SIGNALS, |node| circuit.graph.is_leaf(node));
                best.map_or(vec![cube.clone()], |(input, _)| {
                    [input.lit(), !input.lit()].map(|lit| [&cube[..], &[lit]].concat()).into()
                })
            };
            cubes = cubes.into_iter().flat_map(halves).collect();
        }
        cubes
    }

    /// Works until the goal is proved, or until it returns values of the inputs that make it true.
    pub fn run(&mut self, context: &mut Context) -> Result<Option<Vec<bool>>, Stopped> {
        loop {
            if self.batch.is_none() {
                if self.too_hard.is_empty() {
                    return Ok(None);
                }
                let cubes = self.split();
                self.begin(cubes);
            }
            let Batch { round, solver, queue } = self.batch.as_mut().expect("a batch has begun");
            if !context.proceed()? {
                return Err(Stopped);
            }
            for answer in context.checked.drain(..).filter(|answer| answer.round == round.id) {
                let mut take = |gate: Node| queue.remove(queue.iter().position(|piece| piece.gate == Some(gate))?);
                self.proved.extend(answer.valid.iter().filter_map(|&gate| take(gate)).map(|piece| piece.cube));
                for (piece, value) in
                    Vec::from_iter(answer.moved.iter().filter_map(|&(gate, value)| Some((take(gate)?, value))))
                {
                    // A piece that can be true is solved next, since the answer lacks its values.
                    match value == Lit::FALSE && !self.is_enumerated {
                        true => self.too_hard.push(piece.cube),
                        false => queue.push_front(piece),
                    }
                }
            }
            let Some(Piece { cube, .. }) = queue.front() else {
                context.hint(Hint::RoundOver);
                self.batch = None;
                continue;
            };
            context.hint(Hint::Offer(Share {
                round: round.clone(),
                members: queue.iter().filter_map(|piece| piece.gate).collect(),
            }));
            match solver.solve(cube, &context.stop())? {
                Outcome::Holds => self.proved.push(cube.clone()),
                Outcome::TooHard => self.too_hard.push(cube.clone()),
                Outcome::Fails(values) => {
                    context.hint(Hint::RoundOver);
                    return Ok(Some(values));
                }
            }
            queue.pop_front();
        }
    }
}

/// The engine of an assistant, which solves its task's share of the pieces of a puzzle.
#[derive(Default)]
pub(crate) struct Conquer {
    work: Option<(RoundId, Solver)>,
    /// The pieces of the puzzle that have been answered.
    answered: Vec<Node>,
}

impl Search for Conquer {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let Some((puzzle, pieces)) =
            context.share.take().and_then(|share| Some((share.round.puzzle.clone()?, share.members)))
        else {
            return Ok(());
        };
        let round = Round::of_puzzle(puzzle.clone()).id;
        if self.work.as_ref().is_none_or(|(id, _)| *id != round) {
            (self.work, self.answered) = (Some((round, Solver::new(puzzle))), Vec::new());
        }
        let (_, solver) = self.work.as_mut().expect("there is a solver");
        // The leader comes from the other end.
        for piece in pieces.into_iter().rev() {
            if let Some(cube) = cube_of(&solver.puzzle.circuit, piece).filter(|_| !self.answered.contains(&piece)) {
                let (valid, moved) = match solver.solve(&cube, &context.stop())? {
                    Outcome::Holds => (vec![piece], Vec::new()),
                    Outcome::Fails(_) => (Vec::new(), vec![(piece, Lit::TRUE)]),
                    Outcome::TooHard => (Vec::new(), vec![(piece, Lit::FALSE)]),
                };
                context.hint(Hint::Checked(Arc::new(Checked { round, valid, moved })));
                self.answered.push(piece);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use fastrand::Rng;
    use lockstep_evidence::check_theorem;
    use lockstep_netlist::Gates;
    use lockstep_task::{Case, Engine, Fact, Notice, Reason, Task, Theorem};
    use lockstep_testkit::{Sum, all_patterns};

    use super::*;
    use crate::Link;

    /// Has an assistant solve the last pieces of each offer. The first `only_hard` times, it says that they are too
    /// hard.
    struct Assisting {
        task: Task,
        only_hard: Mutex<usize>,
        answers: Mutex<Vec<Notice>>,
        answered: Mutex<usize>,
    }

    impl Link for Assisting {
        fn should_stop(&self) -> bool {
            false
        }

        fn publish(&self, _: Fact) {}

        fn hint(&self, hint: Hint) {
            match hint {
                Hint::Offer(Share { round, mut members }) if members.len() > 2 => {
                    let members = members.split_off(members.len() - 2);
                    let left = *self.only_hard.lock().unwrap();
                    if left > 0 {
                        *self.only_hard.lock().unwrap() -= 1;
                        let moved = members.into_iter().map(|piece| (piece, Lit::FALSE)).collect();
                        return self.hint(Hint::Checked(Arc::new(Checked {
                            round: round.id,
                            valid: Vec::new(),
                            moved,
                        })));
                    }
                    let task = Task { share: Some(Share { round, members }), ..self.task.clone() };
                    assert!(Conquer::default().run(&mut Context::new(&task, self)).is_ok());
                }
                Hint::Checked(checked) => {
                    *self.answered.lock().unwrap() += checked.valid.len();
                    self.answers.lock().unwrap().push(Notice::Checked(checked));
                }
                _ => {}
            }
        }

        fn has_notices(&self) -> bool {
            false
        }

        fn receive(&self) -> Vec<Notice> {
            std::mem::take(&mut self.answers.lock().unwrap())
        }
    }

    #[test]
    fn shared_pieces_prove_a_goal_exactly_if_no_value_makes_it_true() {
        let mut answered = [0; 2];
        for seed in 0..120 {
            let (rng, mut aig) = (&mut Rng::with_seed(seed), Aig::new(13, []));
            let inputs = Vec::from_iter(aig.inputs().map(Node::lit));
            let sum = Sum::random(rng, &inputs, 3);
            let [a, b] = [(); 2].map(|()| sum.build(&mut aig.graph, rng));
            // For an odd seed, the goal is true for just one value of the inputs.
            let is_chosen =
                aig.graph.all(inputs.iter().map(|&input| input ^ rng.bool()).chain([Lit::constant(seed % 2 == 1)]));
            let are_equal = aig.graph.equal(&a, &b);
            let goal = aig.graph.xor(!are_equal, is_chosen);
            assert_eq!(all_patterns(&aig.graph, 13).all(|values| values.value(goal) == 0), seed % 2 == 0);

            let objectives = vec![Objective { id: ObjectiveId::new(0), bad: goal }];
            let task = Task::new(Arc::new(Model::new(aig.clone(), Lit::TRUE, objectives)), Engine::Conquer);
            let link = Assisting {
                task: task.clone(),
                only_hard: (seed as usize % 3).into(),
                answers: Mutex::default(),
                answered: 0.into(),
            };
            let (is_enumerated, mut conquest) = (seed % 4 < 2, Conquest::by_cubes(aig.clone(), goal));
            if is_enumerated {
                (conquest.is_enumerated, conquest.too_hard) = (true, Vec::new());
                conquest.begin(Enumerator::new(&aig, goal).unwrap().cubes(8));
            }
            let found = conquest.run(&mut Context::new(&task, &link)).ok().unwrap();
            assert_eq!(
                found.map(|values| aig.evaluate(&[], &values).value(goal)),
                (seed % 2 == 1).then_some(true),
                "{seed}"
            );
            let cases = conquest.proved.into_iter().map(|cube| Case { cube, instance: None }).collect();
            let theorem = Theorem { circuit: aig, claims: vec![[goal, Lit::FALSE]], reason: Reason::Cases(cases) };
            assert_eq!(check_theorem(&theorem, &|| false).is_ok(), seed % 2 == 0, "{seed}");
            answered[usize::from(is_enumerated)] += link.answered.into_inner().unwrap();
        }
        assert!(answered.iter().all(|&count| count > 50), "{answered:?}");
    }
}
