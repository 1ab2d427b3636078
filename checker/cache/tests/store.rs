//! The cache against exhaustive search, under damage, and within its size.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use lockstep_cache::{Cache, Cached, SMALLEST_SIZE, Version};
use lockstep_netlist::{Node, Safety, Trace};
use lockstep_task::{
    Answer, Conclusion, Failure, Job, JobError, Label, Method, Model, ModelChecker, Settings, Standing, TraceId,
};
use lockstep_testkit::{earliest_failures, small_problem};

const LARGE: u64 = 16 << 20;

const VERSION: Version = Version { release: [1, 2, 3], build: 4 };

struct Engines(fn(&Model) -> Answer);

impl ModelChecker for Engines {
    fn solve(&self, job: Job, _: &(dyn Fn() -> bool + Sync), _: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        Ok(self.0(job.model))
    }
}

fn through(cache: &Cache, engines: fn(&Model) -> Answer, model: &Arc<Model>) -> Answer {
    let settings = Settings { keep_going: true, ..Settings::default() };
    let cached = Cached { cache, farm: &Engines(engines), family: Label(0) };
    cached.solve(Job::new("test", model, &settings), &|| false, &mut |_| {}).unwrap()
}

/// Stands in for sound engines: proves each objective that holds, and refutes those that fail in 8 random runs.
fn honest(model: &Model) -> Answer {
    let bads = model.objectives().iter().map(|objective| objective.bad).collect();
    let failures = earliest_failures(&Safety { aig: model.aig().clone(), bads, constraints: vec![model.constraint()] });
    let standing =
        |failure: &Option<u32>| Standing { proved_by: failure.is_none().then_some(Method::Bdd), ..Default::default() };
    let (mut standings, rng) = (Vec::from_iter(failures.iter().map(standing)), &mut Rng::with_seed(0));
    let mut traces = Vec::new();
    for number in 0..8 {
        let start = model.aig().latches().iter().map(|latch| latch.init.unwrap_or_else(|| rng.bool())).collect();
        let inputs = (0..20).map(|_| model.aig().inputs().map(|_| rng.bool()).collect()).collect();
        traces.push(Trace { start, inputs });
        for (id, cycle) in model.failures(&traces[number]) {
            standings[id.index()].failure = Some(Failure { cycle, trace: TraceId(number), by: Method::Simulate });
        }
    }
    Answer { conclusion: Conclusion::Settled, standings, traces, proof: Vec::new(), warnings: Vec::new() }
}

/// Asserts that the answer is right, and returns how many objectives went to the engines.
fn solve(cache: &Cache, problem: &Safety) -> usize {
    let (model, before) = (Arc::new(Model::of(problem)), cache.usage().solved);
    let answer = through(cache, honest, &model);
    cache.commit(&[], VERSION);
    for ((standing, truth), objective) in
        answer.standings.iter().zip(earliest_failures(problem)).zip(model.objectives())
    {
        assert_eq!(standing.proved_by.is_some(), truth.is_none());
        if let Some(Failure { trace, .. }) = standing.failure {
            assert!(model.failures(&answer.traces[trace.0]).iter().any(|&(id, _)| id == objective.id));
        }
    }
    cache.usage().solved - before
}

/// Changes one start value, next state or bad state, or adds a constraint, or removes all constraints.
fn mutate(problem: &mut Safety, rng: &mut Rng) {
    let position = rng.usize(..problem.aig.latches().len());
    let (latch, signal) =
        (problem.aig.latches()[position], Node::new(rng.usize(..problem.aig.size())).lit() ^ rng.bool());
    match rng.u8(..6) {
        0 => problem.aig.set_init(position, [None, Some(false), Some(true)][rng.usize(..3)]),
        1 => problem.aig.set_next(latch.node, !latch.next),
        2 => problem.aig.set_next(latch.node, signal),
        3 => problem.bads[0] = !problem.bads[0],
        4 => problem.constraints.clear(),
        _ => problem.constraints.push(signal),
    }
}

fn files(folder: &Path) -> Vec<std::path::PathBuf> {
    std::fs::read_dir(folder.join("v1")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn no_change_to_a_model_takes_over_a_wrong_result() {
    let folder = tempfile::tempdir().unwrap();
    let cache = Cache::open(folder.path(), LARGE).unwrap();
    for seed in 0..400 {
        let (mut problem, rng) = (small_problem(seed), &mut Rng::with_seed(seed));
        for _ in 0..6 {
            solve(&cache, &problem);
            mutate(&mut problem, rng);
        }
    }
    assert!(cache.usage().reused > 500 && cache.usage().solved > 500, "{:?}", cache.usage());
}

#[test]
fn a_cone_hits_whatever_else_the_model_holds() {
    let folder = tempfile::tempdir().unwrap();
    let cache = Cache::open(folder.path(), LARGE).unwrap();
    for mut problem in (0..200).map(small_problem) {
        solve(&cache, &problem);
        let truths = earliest_failures(&problem);
        let proved = problem.bads.iter().zip(truths).filter(|(_, failure)| failure.is_none());
        problem.bads = proved.map(|(&bad, _)| bad).rev().collect();
        let last = Node::new(problem.aig.size() - 1).lit();
        problem.aig.graph.xor(last, Node::new(1).lit());
        assert_eq!(solve(&cache, &problem), 0);
    }
}

#[test]
fn damage_is_only_a_miss() {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    for round in 0..12 {
        let cache = Cache::open(folder.path(), 1 << 20).unwrap();
        let solved: usize = (0..60).map(|seed| solve(&cache, &small_problem(seed))).sum();
        assert!(solved > 0 && cache.write_error().is_none());
        for path in files(folder.path()) {
            let mut bytes = std::fs::read(&path).unwrap();
            match round % 3 {
                0 => bytes.truncate(rng.usize(..=bytes.len())),
                1 => bytes.iter_mut().filter(|_| rng.u8(..64) == 0).for_each(|byte| *byte ^= 1),
                // Byte 32 of a table's slot is the kind of its value, and 0 stands for a proof.
                _ => bytes.iter_mut().skip(32).step_by(64).for_each(|byte| *byte = 0),
            }
            std::fs::write(path, bytes).unwrap();
        }
    }
}

#[test]
fn writers_at_the_same_time_stay_right_and_within_the_size() {
    let folder = tempfile::tempdir().unwrap();
    let size = 16 * SMALLEST_SIZE;
    std::thread::scope(|scope| {
        for writer in 0..4 {
            let cache = Cache::open(folder.path(), size).unwrap();
            scope.spawn(move || {
                for seed in 0..300 {
                    solve(&cache, &small_problem(seed + writer));
                    let key = blake3::hash(&seed.to_le_bytes()).into();
                    cache.put(&key, &[seed as u8; 9000]);
                    assert!(cache.get(&key).is_none_or(|bytes| bytes == [seed as u8; 9000]));
                }
            });
        }
    });
    let total: u64 = files(folder.path()).iter().map(|path| path.metadata().unwrap().len()).sum();
    assert!(size / 8 < total && total <= size, "{total}");
}

fn proves_everything(model: &Model) -> Answer {
    let standings = vec![Standing { proved_by: Some(Method::Pdr), ..Standing::default() }; model.objectives().len()];
    Answer { standings, traces: Vec::new(), ..honest(model) }
}

/// A model whose objectives are the `wanted` ones of `a`, `a & b` and `a | b`. One run with both inputs high refutes
/// them all.
fn gates(wanted: &[usize]) -> Arc<Model> {
    let mut aig = lockstep_netlist::Aig::new(2, []);
    let [a, b] = [1, 2].map(|index| Node::new(index).lit());
    let signals = [a, aig.graph.and(a, b), aig.graph.or(a, b)];
    let bads = wanted.iter().map(|&position| signals[position]).collect();
    Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }))
}

fn is_proved(folder: &Path, size: u64, model: &Arc<Model>) -> bool {
    through(&Cache::open(folder, size).unwrap(), honest, model).standings[0].proved_by.is_some()
}

#[test]
fn a_proof_is_stored_only_by_a_commit_which_says_who_has_checked_it() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Cache::open(folder.path(), LARGE).unwrap();
    let (writer, model) = (open(), gates(&[0, 1]));
    through(&writer, proves_everything, &model);
    let early = open();
    through(&early, proves_everything, &model);
    assert_eq!(early.usage().reused, 0);

    writer.commit(&[Model::from_blob(&gates(&[1]).blob()).unwrap()], VERSION);
    // This proof is unchecked, and must not take the place of the checked one.
    early.commit(&[], VERSION);
    let late = open();
    through(&late, proves_everything, &model);
    assert_eq!((late.usage().reused, late.usage().checked), (2, [(VERSION, 1)].into()));
}

#[test]
fn a_trace_for_one_objective_retracts_the_proof_of_another_in_every_table() {
    // The trace comes from the engines, or from the cache.
    for is_trace_stored in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        for size in [LARGE, 4 * LARGE] {
            let cache = Cache::open(folder.path(), size).unwrap();
            through(&cache, proves_everything, &gates(&[0]));
            cache.commit(&[], VERSION);
            assert!(is_proved(folder.path(), size, &gates(&[0])));
        }
        assert!(!is_trace_stored || !is_proved(folder.path(), LARGE, &gates(&[1])));
        assert!(!is_proved(folder.path(), LARGE, &gates(&[0, 1])));
        assert!([LARGE, 4 * LARGE].iter().all(|&size| !is_proved(folder.path(), size, &gates(&[0]))));
    }
}
