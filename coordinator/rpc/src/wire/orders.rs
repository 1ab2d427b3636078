//! Orders on their way to a worker. Models and invariants travel once: the sender's `Outbox` tracks what the receiver's
//! `Inbox` holds, and tells it what to forget. A worker uses the same pair to talk to the processes that run its
//! engines.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use lockstep_proto::v1::coordinator_message::Body;
use lockstep_proto::v1::notice::News;
use lockstep_proto::v1::{self as proto, CoordinatorMessage};
use lockstep_task::{AttemptId, Feed, FeedId, Model, ModelId, Notice, Order, StrandId};
use rustc_hash::FxHashMap;

use super::facts::{
    decode_invariant, decode_model_id, decode_objectives, encode_digest, encode_invariant, encode_objectives,
};
use super::pieces::{BlobAssembly, Reassembly, chunks, fragments};
use super::reports::{decode_checked, encode_checked};
use super::tasks::{decode_task, encode_task};
use super::{MAX_OBJECTIVES, Malformed, required};

/// The most models and feeds of invariants, counted together, that a receiver keeps.
pub const MAX_CACHED: usize = 4096;
/// The most bytes of models and feeds that a worker keeps, measured as they are sent.
pub const MAX_CACHE_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Model(ModelId),
    Feed(FeedId),
}

#[derive(Default)]
struct Held {
    last_use: u64,
    bytes: usize,
    /// For a feed, how many of its invariants the receiver has.
    count: usize,
}

pub struct Outbox {
    held: FxHashMap<Key, Held>,
    by_use: BTreeMap<u64, Key>,
    uses: u64,
    /// The value of `uses` at the last call of `age`, and at the call before that.
    ages: [u64; 2],
    bytes: usize,
    capacity: usize,
    pub models_sent: u64,
}

impl Outbox {
    /// An outbox whose receiver has these `models` already, and keeps about `capacity` bytes, measured as they are
    /// sent.
    pub fn new(capacity: usize, models: impl IntoIterator<Item = ModelId>) -> Outbox {
        let (held, by_use) = Default::default();
        let mut outbox = Outbox { held, by_use, uses: 0, ages: [0; 2], bytes: 0, capacity, models_sent: 0 };
        // The models' sizes are not known until a task uses them, so each counts as an equal share of the capacity.
        let models: Vec<ModelId> = models.into_iter().collect();
        models.iter().for_each(|&model| outbox.hold(Key::Model(model), capacity / models.len(), 0));
        outbox
    }

    pub fn has(&self, model: ModelId) -> bool {
        self.held.contains_key(&Key::Model(model))
    }

    /// Starts a new period. Any model or feed that went unused for the whole last period is forgotten with the next
    /// order, since nothing else tells the outbox that a job is over.
    pub fn age(&mut self) {
        self.ages = [self.uses, self.ages[0]];
    }

    fn hold(&mut self, key: Key, bytes: usize, count: usize) {
        self.uses += 1;
        let old = self.held.insert(key, Held { last_use: self.uses, bytes, count }).unwrap_or_default();
        self.by_use.remove(&old.last_use);
        self.by_use.insert(self.uses, key);
        self.bytes = self.bytes - old.bytes + bytes;
    }

    fn send_model(&mut self, model: &Model, bodies: &mut Vec<Body>) {
        let blob = model.blob();
        // A model's inputs take no room in its blob, but do in the receiver's memory, so they are counted too.
        let bytes = blob.len() + 8 * model.aig().inputs().len();
        if !self.has(model.id()) {
            bodies.extend(chunks(model.id().0, Bytes::from_owner(blob)).map(Body::Model));
            self.models_sent += 1;
        }
        self.hold(Key::Model(model.id()), bytes, 0);
    }

    fn send_feed(&mut self, feed: &Feed, bodies: &mut Vec<Body>) {
        let (bytes, count) = self.held.get(&Key::Feed(feed.id)).map_or((0, 0), |held| (held.bytes, held.count));
        let new = feed.invariants.iter().skip(count).map(|invariant| encode_invariant(invariant));
        let more = proto::Feed { id: feed.id.0, invariants: new.collect() };
        if !feed.invariants.is_empty() {
            self.hold(Key::Feed(feed.id), bytes + prost::Message::encoded_len(&more), count + more.invariants.len());
        }
        bodies.extend((!more.invariants.is_empty()).then_some(Body::Feed(more)));
    }

    /// Tells the receiver to forget the least recently used models and feeds, while they are too many, too large
    /// together, or unused for a whole period of `age`. The two that were used last, as a rule the model and the feed
    /// of the latest task, stay whatever their size.
    fn trim(&mut self, bodies: &mut Vec<Body>) {
        while (self.held.len() > MAX_CACHED - 2
            || (self.bytes > self.capacity && self.held.len() > 2)
            || self.by_use.first_key_value().is_some_and(|(&last_use, _)| last_use <= self.ages[1]))
            && let Some((_, key)) = self.by_use.pop_first()
        {
            self.bytes -= self.held.remove(&key).unwrap_or_default().bytes;
            bodies.push(match key {
                Key::Model(id) => Body::ForgetModel(encode_digest(id.0)),
                Key::Feed(id) => Body::ForgetFeed(id.0),
            });
        }
    }

    pub fn encode(&mut self, order: &Order, traceparent: String) -> Vec<CoordinatorMessage> {
        let mut bodies = Vec::new();
        let last = match order {
            Order::Start(task) => {
                self.send_model(&task.model, &mut bodies);
                self.send_feed(&task.feed, &mut bodies);
                Body::Start(encode_task(task, traceparent))
            }
            Order::Notify(attempt, notice) => {
                let news = match notice {
                    Notice::Feed(feed) => {
                        self.send_feed(feed, &mut bodies);
                        News::Feed(feed.id.0)
                    }
                    Notice::Checked(checked) => News::Checked(encode_checked(checked)),
                    Notice::Retire(ids) => News::Retire(encode_objectives(ids).unwrap_or_default()),
                    Notice::Limit(cycle) => News::Limit(*cycle),
                };
                Body::Notice(proto::Notice { attempt: attempt.0, news: Some(news) })
            }
            Order::Cancel(strand) => Body::Cancel(strand.0),
        };
        bodies.push(last);
        self.trim(&mut bodies);
        let wrap = |body| CoordinatorMessage { body: Some(body) };
        let cut = |body| match body {
            Body::Model(_) => vec![wrap(body)],
            _ => fragments(wrap(body), |fragment| wrap(Body::Fragment(fragment))),
        };
        bodies.into_iter().flat_map(cut).collect()
    }
}

#[derive(Default)]
struct Received {
    feed: Feed,
    /// The number of objectives that the feed's invariants prove. A few bytes can name millions, so the count is
    /// limited; an honest feed names each objective only once.
    proved: usize,
    /// A model, and how many of the feed's invariants have been checked to fit it.
    checked: Option<(ModelId, usize)>,
}

impl Received {
    fn extend(&mut self, more: proto::Feed) -> Result<(), Malformed> {
        let mut invariants = self.feed.invariants.to_vec();
        for invariant in more.invariants {
            let invariant = decode_invariant(invariant)?;
            self.proved += invariant.proves.len();
            if self.proved > MAX_OBJECTIVES {
                return Err(format!("a feed proves over {MAX_OBJECTIVES} objectives"));
            }
            invariants.push(invariant);
        }
        self.feed = Feed { id: FeedId(more.id), invariants: invariants.into() };
        Ok(())
    }

    fn check(&mut self, model: &Model) -> Result<(), Malformed> {
        let known = self.checked.filter(|&(id, _)| id == model.id()).map_or(0, |(_, count)| count);
        self.feed.invariants[known..].iter().try_for_each(|invariant| invariant.check(model))?;
        self.checked = Some((model.id(), self.feed.invariants.len()));
        Ok(())
    }
}

#[derive(Default)]
pub struct Inbox {
    models: FxHashMap<ModelId, Arc<Model>>,
    feeds: FxHashMap<FeedId, Received>,
    /// The task that started last, against whose model the feeds in its notices are checked. An engine's process runs
    /// only one task at a time, so there every notice is checked.
    latest: Option<(AttemptId, Arc<Model>)>,
    blob: BlobAssembly,
    message: Reassembly,
}

impl Inbox {
    /// Resets the inbox for a new stream, and returns the digests of the models that it keeps.
    pub fn renew(&mut self) -> Vec<Bytes> {
        // Keep no more than the limit, since the old stream may have ended before the order to forget some arrived.
        *self = Inbox { models: self.models.drain().take(MAX_CACHED - 2).collect(), ..Inbox::default() };
        self.models.keys().map(|id| encode_digest(id.0)).collect()
    }

    fn feed(&mut self, id: FeedId, attempt: AttemptId) -> Result<Feed, Malformed> {
        let Some(received) = self.feeds.get_mut(&id) else { return Ok(Feed { id, ..Feed::default() }) };
        if let Some((_, model)) = self.latest.as_ref().filter(|(latest, _)| *latest == attempt) {
            received.check(model)?;
        }
        Ok(received.feed.clone())
    }

    /// Returns an order, with its `traceparent`, once one is complete.
    pub fn decode(&mut self, message: CoordinatorMessage) -> Result<Option<(Order, String)>, Malformed> {
        let body = match required(message.body, "body")? {
            Body::Fragment(fragment) => match self.message.add::<CoordinatorMessage>(fragment)? {
                Some(whole) => required(whole.body, "body")?,
                None => return Ok(None),
            },
            body => body,
        };
        match body {
            Body::Start(task) => return self.decode_start(task).map(Some),
            Body::Notice(proto::Notice { attempt, news }) => {
                let notice = match required(news, "news")? {
                    News::Feed(id) => Notice::Feed(self.feed(FeedId(id), AttemptId(attempt))?),
                    News::Retire(ids) => Notice::Retire(decode_objectives(Some(ids))?),
                    News::Limit(cycle) => Notice::Limit(cycle),
                    News::Checked(checked) => Notice::Checked(decode_checked(checked)?),
                };
                return Ok(Some((Order::Notify(AttemptId(attempt), notice), String::new())));
            }
            Body::Cancel(strand) => return Ok(Some((Order::Cancel(StrandId(strand)), String::new()))),
            Body::Model(chunk) => {
                if let Some((digest, blob)) = self.blob.add(chunk)? {
                    self.models.insert(ModelId(digest), Arc::new(Model::from_blob(&blob)?));
                }
            }
            Body::Feed(more) => self.feeds.entry(FeedId(more.id)).or_default().extend(more)?,
            Body::ForgetModel(digest) => drop(self.models.remove(&decode_model_id(&digest)?)),
            Body::ForgetFeed(id) => drop(self.feeds.remove(&FeedId(id))),
            Body::Welcome(_) | Body::Fragment(_) => return Err("a message is out of place".into()),
        }
        if self.models.len() + self.feeds.len() > MAX_CACHED + 2 {
            return Err("too many models and feeds are to be kept".into());
        }
        Ok(None)
    }

    fn decode_start(&mut self, mut task: proto::Task) -> Result<(Order, String), Malformed> {
        let model = self.models.get(&decode_model_id(&task.model)?).ok_or("a task came before its model")?.clone();
        self.latest = Some((AttemptId(task.attempt), model.clone()));
        let feed = self.feed(FeedId(task.feed), AttemptId(task.attempt))?;
        let traceparent = std::mem::take(&mut task.traceparent);
        Ok((Order::Start(decode_task(task, model, feed)?), traceparent))
    }
}
