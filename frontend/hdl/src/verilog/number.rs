//! Verilog's number literals.

pub(crate) const MAX_WIDTH: usize = 1 << 20;
/// The most digits that a decimal number may have, since converting one to binary takes quadratic time.
const MAX_DECIMAL_DIGITS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bit {
    Zero,
    One,
    X,
    Z,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Number {
    /// The bits as written, least significant first; there is at least one. Any beyond `width` are ignored, and if
    /// there are fewer, the rest are `padding`.
    bits: Vec<Bit>,
    padding: Bit,
    pub width: usize,
    pub is_signed: bool,
    /// Whether the top bit is repeated to fill any width, as in `'bx` and `'1`.
    pub fills: bool,
}

impl From<bool> for Bit {
    fn from(value: bool) -> Bit {
        if value { Bit::One } else { Bit::Zero }
    }
}

fn unknown(digit: char) -> Option<Bit> {
    match digit {
        'x' | 'X' => Some(Bit::X),
        'z' | 'Z' | '?' => Some(Bit::Z),
        _ => None,
    }
}

fn decimal(digits: &[char]) -> Option<Vec<Bit>> {
    if let &[only] = digits
        && let Some(bit) = unknown(only)
    {
        return Some(vec![bit]);
    }
    let mut bits = vec![false];
    for digit in Some(digits).filter(|digits| digits.len() <= MAX_DECIMAL_DIGITS)? {
        let mut carry = digit.to_digit(10)?;
        for bit in &mut bits {
            carry += 10 * *bit as u32;
            (*bit, carry) = (carry & 1 == 1, carry >> 1);
        }
        bits.extend((0..u32::BITS - carry.leading_zeros()).map(|place| carry >> place & 1 == 1));
    }
    Some(bits.into_iter().map(Bit::from).collect())
}

fn binary(digits: &[char], bits_each: u32) -> Option<Vec<Bit>> {
    let mut bits = Vec::new();
    for &digit in digits.iter().rev() {
        let value = digit.to_digit(1 << bits_each);
        for place in 0..bits_each {
            bits.push(value.map(|value| Bit::from(value >> place & 1 == 1)).or(unknown(digit))?);
        }
    }
    Some(bits)
}

impl Number {
    /// Parses a literal such as `12`, `8'hff` or `'bx`. `size` is the part before the apostrophe, or all of a plain
    /// decimal, and `based` is the part from the apostrophe on. Returns `None` if the literal is malformed or too
    /// large.
    pub fn parse(size: Option<&str>, based: Option<&str>) -> Option<Number> {
        let (size, text) = match based {
            Some(based) => (size, based[1..].to_ascii_lowercase()),
            None => (None, format!("sd{}", size?)),
        };
        let mut rest = text.strip_prefix('s').unwrap_or(&text).chars();
        let base = rest.next()?;
        let digits: Vec<char> = rest.filter(|digit| !"_ \t".contains(*digit)).collect();
        let bits = match (base, digits.len()) {
            (_, 0) => {
                let bit = binary(&[base], 1).filter(|_| size.is_none())?[0];
                return Some(Number { bits: vec![bit], padding: bit, width: 1, is_signed: false, fills: true });
            }
            ('b', _) => binary(&digits, 1)?,
            ('o', _) => binary(&digits, 3)?,
            ('h', _) => binary(&digits, 4)?,
            ('d', _) => decimal(&digits)?,
            _ => return None,
        };
        let padding = bits.last().copied().filter(|&bit| bit != Bit::One).unwrap_or(Bit::Zero);
        let width = match size {
            Some(size) => size.replace('_', "").parse().ok()?,
            // A plain decimal number is signed but never negative, so it gets an extra 0 bit on top.
            None => (bits.len() + usize::from(based.is_none())).max(32),
        };
        let fills = size.is_none() && padding != Bit::Zero;
        (1..=MAX_WIDTH).contains(&width).then(|| Number {
            bits,
            padding,
            width,
            is_signed: text.starts_with('s'),
            fills,
        })
    }

    pub fn bits(&self) -> impl Iterator<Item = Bit> {
        self.bits.iter().copied().chain(std::iter::repeat(self.padding)).take(self.width)
    }

    /// The most significant bit.
    pub fn top(&self) -> Bit {
        self.bits.get(self.width - 1).copied().unwrap_or(self.padding)
    }

    /// The bits as written and one bit of padding, as far as they lie within `width`. This avoids a walk over all bits,
    /// since a few digits can stand for a million of them.
    fn leading_bits(&self) -> impl Iterator<Item = Bit> {
        self.bits().take(self.bits.len() + 1)
    }

    /// The number's value, if it can be an index: not negative, below 2^30 and free of `x` and `z`.
    pub fn value(&self) -> Option<i32> {
        if self.is_signed && self.top() == Bit::One {
            return None;
        }
        self.leading_bits().enumerate().try_fold(0, |sum, (place, bit)| match bit {
            Bit::Zero => Some(sum),
            Bit::One if place < 30 => Some(sum | 1 << place),
            _ => None,
        })
    }

    /// The number's width, not counting the padding of an unsized number. Any number of 32 bits is taken to be unsized.
    pub fn written_width(&self) -> usize {
        if self.width == 32 { self.bits.len().min(32) } else { self.width }
    }
}
