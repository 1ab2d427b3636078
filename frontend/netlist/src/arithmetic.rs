//! Arithmetic on words, for any kind of gate network. A word has its least significant bit first.

use std::ops::Not;

use crate::{Graph, Lit};

pub trait Gates {
    type Bit: Copy + PartialEq + Not<Output = Self::Bit>;
    const ZERO: Self::Bit;

    fn and(&mut self, a: Self::Bit, b: Self::Bit) -> Self::Bit;
    fn xor(&mut self, a: Self::Bit, b: Self::Bit) -> Self::Bit;
    fn mux(&mut self, select: Self::Bit, then: Self::Bit, otherwise: Self::Bit) -> Self::Bit;

    fn or(&mut self, a: Self::Bit, b: Self::Bit) -> Self::Bit {
        !self.and(!a, !b)
    }

    /// Combines the bits with `gate` in a balanced tree. The result is 0 if there are no bits.
    fn tree(&mut self, gate: fn(&mut Self, Self::Bit, Self::Bit) -> Self::Bit, bits: &[Self::Bit]) -> Self::Bit {
        match bits {
            [] => Self::ZERO,
            &[only] => only,
            _ => {
                let (low, high) = bits.split_at(bits.len() / 2);
                let (a, b) = (self.tree(gate, low), self.tree(gate, high));
                gate(self, a, b)
            }
        }
    }

    fn any(&mut self, bits: &[Self::Bit]) -> Self::Bit {
        self.tree(Self::or, bits)
    }

    fn all(&mut self, bits: &[Self::Bit]) -> Self::Bit {
        !self.any(&inverted(bits))
    }

    /// Whether at least one of the bits is true, and whether at least two are.
    fn any_and_several(&mut self, bits: &[Self::Bit]) -> [Self::Bit; 2] {
        bits.iter().fold([Self::ZERO; 2], |[any, several], &bit| {
            let is_further = self.and(any, bit);
            [self.or(any, bit), self.or(several, is_further)]
        })
    }

    fn bitwise(
        &mut self,
        gate: fn(&mut Self, Self::Bit, Self::Bit) -> Self::Bit,
        a: &[Self::Bit],
        b: &[Self::Bit],
    ) -> Vec<Self::Bit> {
        a.iter().zip(b).map(|(&a, &b)| gate(self, a, b)).collect()
    }

    fn choose(&mut self, select: Self::Bit, then: &[Self::Bit], otherwise: &[Self::Bit]) -> Vec<Self::Bit> {
        then.iter().zip(otherwise).map(|(&then, &otherwise)| self.mux(select, then, otherwise)).collect()
    }

    fn equal(&mut self, a: &[Self::Bit], b: &[Self::Bit]) -> Self::Bit {
        let differences = self.bitwise(Self::xor, a, b);
        !self.any(&differences)
    }

    /// The word truncated or extended to `width`.
    fn resized(word: &[Self::Bit], width: usize, is_signed: bool) -> Vec<Self::Bit> {
        let filling = word.last().copied().filter(|_| is_signed).unwrap_or(Self::ZERO);
        word.iter().copied().chain(std::iter::repeat(filling)).take(width).collect()
    }

    fn number(value: u64, width: usize) -> Vec<Self::Bit> {
        (0..width).map(|place| if place < 64 && value >> place & 1 == 1 { !Self::ZERO } else { Self::ZERO }).collect()
    }

    /// The sum and the carry.
    fn full_adder(&mut self, a: Self::Bit, b: Self::Bit, carry: Self::Bit) -> (Self::Bit, Self::Bit) {
        let half = self.xor(a, b);
        let (generated, propagated) = (self.and(a, b), self.and(half, carry));
        (self.xor(half, carry), self.or(generated, propagated))
    }

    /// The sum, and the carry out of each bit position.
    fn add(&mut self, a: &[Self::Bit], b: &[Self::Bit], mut carry: Self::Bit) -> (Vec<Self::Bit>, Vec<Self::Bit>) {
        let place = |(&a, &b)| {
            let sum;
            (sum, carry) = self.full_adder(a, b, carry);
            (sum, carry)
        };
        a.iter().zip(b).map(place).unzip()
    }

    /// The difference, and whether `a` is less than `b` as unsigned numbers.
    fn subtract(&mut self, a: &[Self::Bit], b: &[Self::Bit]) -> (Vec<Self::Bit>, Self::Bit) {
        let (difference, carries) = self.add(a, &inverted(b), !Self::ZERO);
        (difference, carries.last().map_or(Self::ZERO, |&carry| !carry))
    }

    fn negate_if(&mut self, negates: Self::Bit, word: &[Self::Bit]) -> Vec<Self::Bit> {
        let flipped = self.bitwise(Self::xor, word, &vec![negates; word.len()]);
        self.add(&flipped, &vec![Self::ZERO; word.len()], negates).0
    }

    fn less(&mut self, a: &[Self::Bit], b: &[Self::Bit], is_signed: bool) -> Self::Bit {
        let [mut a, mut b] = [a.to_vec(), b.to_vec()];
        a.last_mut().into_iter().chain(b.last_mut()).filter(|_| is_signed).for_each(|sign| *sign = !*sign);
        a.into_iter().zip(b).fold(Self::ZERO, |so_far, (a, b)| {
            let (is_less, is_not_more) = (self.and(!a, b), self.or(!a, b));
            let stays = self.and(is_not_more, so_far);
            self.or(is_less, stays)
        })
    }

    /// Strips the zero extension or sign extension off a word. Returns the remaining bits, and whether they were
    /// sign-extended.
    fn unextended(word: &[Self::Bit]) -> (&[Self::Bit], bool) {
        let Some(&top) = word.last() else { return (word, false) };
        let below = word.iter().rposition(|&bit| bit != top).map_or(0, |place| place + 1);
        match top == Self::ZERO {
            true => (&word[..below], false),
            false => (&word[..=below], below + 1 < word.len()),
        }
    }

    /// The product of two equally wide words, truncated to that width. It is a Wallace tree with a row for each bit of
    /// the operand that is shorter without its zero or sign extension.
    fn multiply(&mut self, a: &[Self::Bit], b: &[Self::Bit]) -> Vec<Self::Bit> {
        let signed_width = |word| {
            let (bits, is_signed) = Self::unextended(word);
            bits.len() + usize::from(!is_signed)
        };
        let (a, b) = if signed_width(a) < signed_width(b) { (b, a) } else { (a, b) };
        let ((factors, is_signed), mut rows) = (Self::unextended(b), Vec::new());
        let shifted =
            |word: &[Self::Bit], by: usize| Self::resized(&[&vec![Self::ZERO; by], word].concat(), a.len(), false);
        // The sign bit has a negative weight, so its row is negated: it is inverted, and 1 is added.
        let sign = is_signed.then(|| factors.len() - 1);
        for (place, &factor) in factors.iter().enumerate().rev().filter(|(_, factor)| **factor != Self::ZERO) {
            let gated = |&bit: &Self::Bit| self.and(if Some(place) == sign { !bit } else { bit }, factor);
            rows.push(shifted(&Vec::from_iter(a[..a.len() - place].iter().map(gated)), place));
        }
        rows.extend(sign.map(|place| shifted(&factors[place..], place)));
        rows.resize(rows.len().max(2), vec![Self::ZERO; a.len()]);
        while rows.len() > 2 {
            let mut fewer = Vec::new();
            for group in rows.chunks(3) {
                let [x, y, z] = group else {
                    fewer.extend_from_slice(group);
                    continue;
                };
                let (sums, mut carries): (Vec<_>, Vec<_>) =
                    (0..a.len()).map(|place| self.full_adder(x[place], y[place], z[place])).unzip();
                carries.insert(0, Self::ZERO);
                carries.pop();
                fewer.extend([sums, carries]);
            }
            rows = fewer;
        }
        self.add(&rows[0], &rows[1], Self::ZERO).0
    }

    /// The quotient, rounded towards 0, and the remainder, which has the sign of `a`. Dividing by 0 gives a quotient
    /// whose magnitude is all ones, and the remainder `a`.
    fn divide(&mut self, a: &[Self::Bit], b: &[Self::Bit], is_signed: bool) -> [Vec<Self::Bit>; 2] {
        let [a_sign, b_sign] = [a, b].map(|word| word.last().copied().filter(|_| is_signed).unwrap_or(Self::ZERO));
        let (dividend, mut divisor) = (self.negate_if(a_sign, a), self.negate_if(b_sign, b));
        divisor.push(Self::ZERO);
        let (mut quotient, mut remainder) = (vec![Self::ZERO; a.len()], vec![Self::ZERO; a.len()]);
        for place in (0..a.len()).rev() {
            remainder.insert(0, dividend[place]);
            let (difference, is_less) = self.subtract(&remainder, &divisor);
            remainder = self.choose(is_less, &remainder[..a.len()], &difference);
            quotient[place] = !is_less;
        }
        let is_negative = self.xor(a_sign, b_sign);
        [self.negate_if(is_negative, &quotient), self.negate_if(a_sign, &remainder)]
    }

    /// Shifts the word right by `by`, with `filling` shifted in, and returns the lowest `width` bits.
    fn shift_right(
        &mut self,
        word: &[Self::Bit],
        by: &[Self::Bit],
        filling: Self::Bit,
        width: usize,
    ) -> Vec<Self::Bit> {
        let (near, far) = by.split_at(by.len().min(word.len().next_power_of_two().trailing_zeros() as usize));
        let mut word = word.to_vec();
        // The longest shift comes first, so that each stage needs only the bits that later stages can still move into
        // the result.
        for (stage, &moves) in near.iter().enumerate().rev() {
            let (step, at) = (1 << stage, |place: usize| word.get(place).copied().unwrap_or(filling));
            word = (0..word.len().min(width + step - 1)).map(|bit| self.mux(moves, at(bit + step), at(bit))).collect();
        }
        word.resize(width, filling);
        let is_far = self.any(far);
        self.choose(is_far, &vec![filling; width], &word)
    }

    fn shift_left(&mut self, word: &[Self::Bit], by: &[Self::Bit]) -> Vec<Self::Bit> {
        let reversed = Vec::from_iter(word.iter().rev().copied());
        self.shift_right(&reversed, by, Self::ZERO, word.len()).into_iter().rev().collect()
    }

    /// A one-hot decoder: for each number below `count`, a bit that is true if the address equals it.
    fn decode(&mut self, address: &[Self::Bit], count: usize) -> Vec<Self::Bit> {
        let (low, high) = address.split_at(address.len().min(count.next_power_of_two().trailing_zeros() as usize));
        let mut hits = vec![!self.any(high)];
        for &bit in low.iter().rev() {
            hits = hits.into_iter().flat_map(|hit| [self.and(hit, !bit), self.and(hit, bit)]).collect();
        }
        hits.resize(count, Self::ZERO);
        hits
    }

    /// The word at this address. An address that is out of range selects an arbitrary one of the words.
    fn select(&mut self, words: &[&[Self::Bit]], address: &[Self::Bit]) -> Vec<Self::Bit> {
        let levels = words.len().next_power_of_two().trailing_zeros() as usize;
        let Some((&highest, rest)) = address[..levels.min(address.len())].split_last() else {
            return words[0].to_vec();
        };
        let (low, high) = words.split_at(1 << rest.len());
        let (otherwise, then) = (self.select(low, rest), self.select(high, rest));
        self.choose(highest, &then, &otherwise)
    }
}

pub fn inverted<Bit: Copy + Not<Output = Bit>>(word: &[Bit]) -> Vec<Bit> {
    word.iter().map(|&bit| !bit).collect()
}

impl Gates for Graph {
    type Bit = Lit;
    const ZERO: Lit = Lit::FALSE;

    fn and(&mut self, a: Lit, b: Lit) -> Lit {
        Graph::and(self, a, b)
    }

    fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        Graph::xor(self, a, b)
    }

    fn mux(&mut self, select: Lit, then: Lit, otherwise: Lit) -> Lit {
        if then == otherwise { then } else { Graph::mux(self, select, then, otherwise) }
    }
}
