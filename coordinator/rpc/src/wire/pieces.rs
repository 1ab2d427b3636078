//! Cuts data to sizes that gRPC carries well, and puts it together again. A *blob*, such as an encoded model, is known
//! by its digest and travels in chunks; a large message travels in fragments.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use lockstep_proto::v1::{Chunk, Fragment};
use prost::Message;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio_stream::Stream;

use super::Malformed;

/// The largest size of a blob, and of a message.
pub const MAX_BYTES: usize = 1 << 30;
const PIECE_BYTES: usize = 1 << 20;

/// Cuts `bytes` into pieces that share its memory. There is at least one piece, even if `bytes` is empty.
fn pieces(bytes: Bytes) -> impl ExactSizeIterator<Item = Bytes> {
    (0..bytes.len().max(1)).step_by(PIECE_BYTES).map(move |at| bytes.slice(at..bytes.len().min(at + PIECE_BYTES)))
}

pub fn chunks(digest: [u8; 32], blob: Bytes) -> impl Iterator<Item = Chunk> {
    let (digest, size) = (Bytes::copy_from_slice(&digest), blob.len() as u64);
    pieces(blob).map(move |data| Chunk { digest: digest.clone(), size, data })
}

/// The message itself if it is small, or else its fragments.
pub fn fragments<M: Message>(message: M, wrap: impl Fn(Fragment) -> M) -> Vec<M> {
    if message.encoded_len() <= PIECE_BYTES {
        return vec![message];
    }
    let pieces = pieces(message.encode_to_vec().into());
    let count = pieces.len();
    pieces.enumerate().map(|(index, data)| wrap(Fragment { data, last: index + 1 == count })).collect()
}

/// Puts a blob together from its chunks. Its memory grows with what has arrived, never with the size that is announced.
#[derive(Default)]
pub struct BlobAssembly(Option<(Bytes, u64, Vec<u8>)>);

impl BlobAssembly {
    /// Returns the digest and the blob once it is whole.
    pub fn add(&mut self, chunk: Chunk) -> Result<Option<([u8; 32], Bytes)>, Malformed> {
        if chunk.size > MAX_BYTES as u64 {
            return Err(format!("a blob of {} bytes is over the limit of 1 GiB", chunk.size));
        }
        let (digest, size, mut blob) = self.0.take().unwrap_or((chunk.digest.clone(), chunk.size, Vec::new()));
        if (&digest, size) != (&chunk.digest, chunk.size) || (blob.len() + chunk.data.len()) as u64 > size {
            return Err("a chunk does not belong to its blob".into());
        }
        blob.extend(&chunk.data);
        if (blob.len() as u64) < size {
            self.0 = Some((digest, size, blob));
            return Ok(None);
        }
        let actual: [u8; 32] = blake3::hash(&blob).into();
        if actual != digest[..] {
            Err("a blob does not match its digest".into())
        } else {
            Ok(Some((actual, blob.into())))
        }
    }
}

#[derive(Default)]
pub struct Reassembly(Vec<u8>);

impl Reassembly {
    /// Returns the message once it is whole.
    pub fn add<M: Message + Default>(&mut self, fragment: Fragment) -> Result<Option<M>, Malformed> {
        if self.0.len() + fragment.data.len() > MAX_BYTES {
            return Err("a message is over the limit of 1 GiB".into());
        }
        self.0.extend(&fragment.data);
        let decode = || M::decode(Bytes::from(std::mem::take(&mut self.0))).map_err(|error| error.to_string());
        fragment.last.then(decode).transpose()
    }
}

/// A stream of what `expand` makes of each item of a channel. An item is expanded only when the peer is ready for
/// more, so a slow peer's backlog stays in its compact form.
pub struct Expand<T, M> {
    items: UnboundedReceiver<T>,
    expand: Box<dyn FnMut(T) -> Vec<M> + Send>,
    pending: VecDeque<M>,
}

impl<T, M> Expand<T, M> {
    pub fn new(items: UnboundedReceiver<T>, expand: impl FnMut(T) -> Vec<M> + Send + 'static) -> Self {
        Expand { items, expand: Box::new(expand), pending: VecDeque::new() }
    }
}

impl<T, M: Unpin> Stream for Expand<T, M> {
    type Item = M;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<M>> {
        while self.pending.is_empty() {
            let Some(item) = ready!(self.items.poll_recv(context)) else { return Poll::Ready(None) };
            self.pending = (self.expand)(item).into();
        }
        Poll::Ready(self.pending.pop_front())
    }
}
