//! Damages an encoded message. Most damage keeps the framing intact, or few messages would get past the protobuf
//! decoder.

use fastrand::Rng;
use lockstep_testkit::mutate;
use prost::Message;
use prost::encoding::{decode_varint, encode_varint};

const LENGTH_DELIMITED: u64 = 2;

/// The key and the body of each field, or `None` if the bytes do not parse as a message.
fn fields(mut bytes: &[u8]) -> Option<Vec<(u64, Vec<u8>)>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let key = decode_varint(&mut bytes).ok().filter(|key| (1..32).contains(&(key >> 3)))?;
        let length = match key & 7 {
            0 => bytes.iter().position(|byte| byte & 0x80 == 0)? + 1,
            1 => 8,
            LENGTH_DELIMITED => decode_varint(&mut bytes).ok()? as usize,
            _ => return None,
        };
        fields.push((key, bytes.split_off(..length)?.to_vec()));
    }
    Some(fields).filter(|fields| !fields.is_empty())
}

/// Changes one of a series of varints to a nearby or small number, or to one that no limit admits.
fn renumber(mut bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut numbers: Vec<u64> = std::iter::from_fn(|| decode_varint(&mut bytes).ok()).collect();
    if let Some(number) = rng.choice(&mut numbers) {
        let near = [*number ^ 1, number.wrapping_add(2), number.wrapping_sub(1), 0, rng.u64(..64)];
        *number = rng.choice([&near[..], &[1 << 31, u32::MAX.into(), u64::MAX]].concat()).unwrap();
    }
    let mut bytes = Vec::new();
    numbers.into_iter().for_each(|number| encode_varint(number, &mut bytes));
    bytes
}

fn damage(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let Some(mut fields) = fields(bytes) else {
        return if rng.bool() { mutate(bytes, rng) } else { renumber(bytes, rng) };
    };
    // Prefer a large field, which has more that can go wrong.
    let at = (0..2).map(|_| rng.usize(..fields.len())).max_by_key(|&at| fields[at].1.len()).unwrap();
    let (key, body) = fields[at].clone();
    match (rng.u8(..16), key & 7) {
        (0, _) => drop(fields.remove(at)),
        (1, _) => fields.push((key, body)),
        (2, _) => fields[at].0 = rng.u64(1..16) << 3 | key & 7,
        (3, _) => fields.push((rng.u64(1..16) << 3, renumber(&[0], rng))),
        (_, LENGTH_DELIMITED) => fields[at].1 = damage(&body, rng),
        (_, 0) => fields[at].1 = renumber(&body, rng),
        _ => rng.fill(&mut fields[at].1),
    }
    let mut bytes = Vec::new();
    for (key, body) in fields {
        encode_varint(key, &mut bytes);
        (key & 7 == LENGTH_DELIMITED).then(|| encode_varint(body.len() as u64, &mut bytes));
        bytes.extend(body);
    }
    bytes
}

/// A damaged copy of the message, or `None` if the protobuf decoder refuses the damaged bytes.
pub fn damaged<M: Message + Default>(message: &M, rng: &mut Rng) -> Option<M> {
    let mut bytes = message.encode_to_vec();
    for _ in 0..rng.usize(1..3) {
        bytes = if rng.u8(..8) == 0 { mutate(&bytes, rng) } else { damage(&bytes, rng) };
    }
    M::decode(&bytes[..]).ok()
}
