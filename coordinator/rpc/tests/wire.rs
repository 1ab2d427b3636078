//! Messages that are large, and messages that are damaged.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::build_certificate;
use lockstep_netlist::{Aig, Lit, Node};
use lockstep_rpc::proto::coordinator_message::Body;
use lockstep_rpc::proto::{self, CoordinatorMessage};
use lockstep_rpc::wire::{Inbox, MAX_OBJECTIVES, Outbox, decode_report, encode_report};
use lockstep_scheduler::{Entry, Ledger};
use lockstep_task::{Engine, Feed, FeedId, Invariant, Lemma, Method, Model, Notice, Order, Report, Retiming, Task};
use lockstep_techniques::Runner;
use lockstep_testkit::{PausingLink, small_problem};
use prost::Message;

fn damage(mut bytes: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    for _ in 0..rng.usize(1..4) {
        let (at, bit) = (rng.usize(..bytes.len()), 1 << rng.u8(..8));
        bytes[at] = [bytes[at] ^ bit, bytes[at].wrapping_add(1), 0, 0xFF][rng.usize(..4)];
    }
    bytes
}

#[test]
fn a_model_comes_back_from_its_blob_and_a_damaged_blob_is_refused_or_is_another_model() {
    let mut refused = 0;
    for seed in 0..500 {
        let (model, rng) = (Model::of(&small_problem(seed)), &mut Rng::with_seed(seed));
        assert_eq!(Model::from_blob(&model.blob()).unwrap().blob(), model.blob());
        for _ in 0..20 {
            let blob = damage(model.blob().to_vec(), rng);
            match Model::from_blob(&blob) {
                Ok(other) => assert_eq!(other.blob()[..], blob),
                Err(_) => refused += 1,
            }
        }
    }
    assert!((5_000..10_000).contains(&refused), "{refused}");
}

/// Whatever gets into a ledger must be safe to lift traces through and to build a certificate of.
#[test]
fn a_damaged_fact_is_refused_or_harmless() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..1500 {
        let (problem, rng) = (small_problem(seed), &mut Rng::with_seed(seed));
        let root = Arc::new(Model::of(&problem));
        let (mut ledger, mut model) = (Ledger::new(root.clone()), root.clone());
        for engine in [
            Engine::Reduce,
            Engine::Retime(Retiming::FurthestForward),
            Engine::Pdr { block_counterexamples: true, localise: true },
        ] {
            let (task, link) = (Task::new(model.clone(), engine), PausingLink::new(u64::MAX, Vec::new()));
            Runner::new(&task).run(&task, &link);
            for fact in link.into_reports().0 {
                if let lockstep_task::Claim::Derived(derivation) = &fact.claim {
                    model = derivation.model.clone();
                }
                let whole = encode_report(&Report::Fact(task.attempt, fact)).encode_to_vec();
                for bytes in [damage(whole.clone(), rng), damage(whole.clone(), rng), whole] {
                    let report = proto::Report::decode(&bytes[..]).ok().and_then(|report| decode_report(report).ok());
                    match report {
                        Some(Report::Fact(_, fact))
                            if ledger.record(&Entry::Fact(fact.clone(), Method::Pdr)).is_ok() =>
                        {
                            accepted += 1
                        }
                        _ => refused += 1,
                    }
                }
            }
        }
        let proof = ledger.proof(|_| true);
        let is_small = |reason: &lockstep_task::ProofStep| !matches!(reason, lockstep_task::ProofStep::Invariant(_, invariant) if invariant.depth > 200);
        if proof.iter().all(is_small) {
            let _ = build_certificate(&problem, &root, &proof);
        }
    }
    assert!(accepted > 5_000 && refused > 5_000, "{accepted} {refused}");
}

#[test]
fn a_model_and_each_invariant_travel_once_and_no_message_is_large() {
    let model = Arc::new(Model::of(&small_problem(1)));
    let invariant = |lemmas| {
        Arc::new(Invariant {
            lemmas: vec![Lemma::Equal(Node::new(1).lit(), Lit::TRUE); lemmas],
            ..Invariant::default()
        })
    };
    let invariants = [invariant(2_000_000), invariant(1)];
    let feed = |count: usize| Feed { id: FeedId(1), invariants: invariants[..count].into() };
    let start = |count| Order::Start(Task { feed: feed(count), ..Task::new(model.clone(), Engine::Bmc) });
    let (mut outbox, mut inbox) = (Outbox::new(1 << 30, []), Inbox::default());
    let mut carry = |order: Order| {
        let messages = outbox.encode(&order, String::new());
        let sizes: Vec<usize> = messages.iter().map(Message::encoded_len).collect();
        let feed = match messages.into_iter().filter_map(|message| inbox.decode(message).unwrap()).next().unwrap().0 {
            Order::Start(Task { feed, .. }) | Order::Notify(_, Notice::Feed(feed)) => feed,
            _ => unreachable!(),
        };
        assert!(sizes.iter().all(|&size| size < 2 << 20));
        (
            sizes.iter().sum::<usize>(),
            feed.invariants.iter().map(|invariant| invariant.lemmas.len()).collect::<Vec<_>>(),
        )
    };
    assert!(matches!(carry(start(1)), (6_000_000.., lengths) if lengths == [2_000_000]));
    assert!(
        matches!(carry(Order::Notify(lockstep_task::AttemptId(0), Notice::Feed(feed(2)))), (..50, lengths) if lengths == [2_000_000, 1])
    );
    assert!(matches!(carry(start(2)), (..100, lengths) if lengths == [2_000_000, 1]));
}

#[test]
fn a_chunk_must_match_its_digest_and_its_size() {
    let order = Order::Start(Task::new(Arc::new(Model::of(&small_problem(1))), Engine::Bmc));
    let messages = Outbox::new(0, []).encode(&order, String::new());
    let Some(Body::Model(chunk)) = messages[0].body.clone() else { panic!("the model comes first") };
    let refusal = |chunk| Inbox::default().decode(CoordinatorMessage { body: Some(Body::Model(chunk)) }).unwrap_err();
    assert!(refusal(proto::Chunk { digest: vec![0; 32].into(), ..chunk.clone() }).contains("digest"));
    assert!(refusal(proto::Chunk { size: u64::MAX, ..chunk.clone() }).contains("limit"));
    assert!(refusal(proto::Chunk { size: 1, ..chunk }).contains("does not belong"));
    assert!(Inbox::default().decode(messages[1].clone()).unwrap_err().contains("before its model"));
}

#[test]
fn a_model_that_is_not_used_is_forgotten_although_there_is_room() {
    let (mut outbox, mut inbox) = (Outbox::new(1 << 30, []), Inbox::default());
    let held = [1, 2, 2, 2, 1].map(|seed| {
        outbox.age();
        let order = Order::Start(Task::new(Arc::new(Model::of(&small_problem(seed))), Engine::Bmc));
        outbox.encode(&order, String::new()).into_iter().for_each(|message| drop(inbox.decode(message).unwrap()));
        inbox.renew().len()
    });
    assert_eq!((held, outbox.models_sent), ([1, 2, 1, 1, 2], 3));
}

#[test]
fn a_feed_is_checked_against_each_model_and_when_it_grows() {
    let (small, large) = (Aig::new(1, []), Aig::new(2, []));
    let [small, large] = [small, large].map(|aig| Arc::new(Model::new(aig, Lit::TRUE, Vec::new())));
    let invariant = Invariant { lemmas: vec![Lemma::Equal(Node::new(2).lit(), Lit::TRUE)], ..Invariant::default() };
    let feed = Feed { id: FeedId(1), invariants: [Arc::new(invariant)].into() };
    let fed = |model: &Arc<Model>| Order::Start(Task { feed: feed.clone(), ..Task::new(model.clone(), Engine::Bmc) });
    let later = Order::Notify(lockstep_task::AttemptId(0), Notice::Feed(feed.clone()));
    for [first, second] in [[fed(&large), fed(&small)], [Order::Start(Task::new(small.clone(), Engine::Bmc)), later]] {
        let (mut outbox, mut inbox) = (Outbox::new(1 << 30, []), Inbox::default());
        let mut send =
            |order| outbox.encode(order, String::new()).into_iter().find_map(|message| inbox.decode(message).err());
        assert_eq!(send(&first), None);
        assert!(send(&second).unwrap().contains("a signal that its model lacks"));
    }
}

#[test]
fn a_small_feed_cannot_take_much_memory() {
    let proves = Some(proto::Objectives { runs: vec![0, MAX_OBJECTIVES as u32] });
    let feed = proto::Feed { id: 1, invariants: vec![proto::Invariant { proves, ..Default::default() }; 10_000] };
    assert!(Inbox::default().decode(CoordinatorMessage { body: Some(Body::Feed(feed)) }).unwrap_err().contains("over"));
}
