//! The JSON that Yosys writes, as far as it bears on what a design does.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

use crate::hierarchy::{Direction, Span};
use crate::place::Place;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Design {
    #[serde(default)]
    pub creator: String,
    /// A hash of the files and options from which Lockstep had Yosys elaborate this design. It is empty in JSON that
    /// the user has made with Yosys.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub lockstep_sources: String,
    pub modules: Named<Module>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Module {
    pub attributes: Values,
    pub parameter_default_values: Values,
    pub ports: Named<Signal>,
    pub cells: Named<Cell>,
    pub memories: Named<Memory>,
    pub netnames: Named<Signal>,
    #[serde(skip)]
    pub place: Place,
    /// The number of single-bit nets in the module. `Module::index` renumbers them from 0 to `bit_count - 1`.
    #[serde(skip)]
    pub bit_count: usize,
}

/// A port of a module, or one of its named nets.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Signal {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub direction: Option<Direction>,
    #[serde(skip_serializing_if = "is_zero")]
    pub hide_name: i32,
    #[serde(skip_serializing_if = "is_zero")]
    pub offset: i32,
    #[serde(skip_serializing_if = "is_zero")]
    pub upto: i32,
    #[serde(skip_serializing_if = "is_zero")]
    pub signed: i32,
    pub bits: Vec<Bit>,
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub attributes: Values,
    #[serde(skip)]
    pub place: Place,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Cell {
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default)]
    pub parameters: Values,
    #[serde(default)]
    pub attributes: Values,
    pub connections: Named<Vec<Bit>>,
    #[serde(skip)]
    pub place: Place,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Memory {
    #[serde(default)]
    pub attributes: Values,
    pub width: usize,
    pub start_offset: i64,
    pub size: usize,
    #[serde(skip)]
    pub place: Place,
}

/// The number of a single-bit net within its module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BitId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Bit {
    Net(BitId),
    Value(bool),
    X,
    Z,
}

/// The value of a parameter or an attribute: binary digits with the most significant first, or else a text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Value(pub String);

/// A JSON object whose members keep the order of the file.
#[derive(Clone, Debug)]
pub(crate) struct Named<T>(pub Vec<(String, T)>);

pub(crate) type Values = Named<Value>;

fn is_zero(number: &i32) -> bool {
    *number == 0
}

impl Signal {
    pub fn span(&self) -> Option<Span> {
        let (low, high) = (self.offset, self.offset.saturating_add(self.bits.len() as i32 - 1));
        (high != 0 || low != 0).then_some(if self.upto == 0 {
            Span { left: high, right: low }
        } else {
            Span { left: low, right: high }
        })
    }
}

impl Bit {
    pub fn of_digit(digit: char) -> Option<Bit> {
        Some(match digit {
            '0' | '1' => Bit::Value(digit == '1'),
            'x' => Bit::X,
            'z' => Bit::Z,
            _ => return None,
        })
    }
}

impl Value {
    pub fn of_number(number: u64) -> Value {
        Value(format!("{number:b}"))
    }

    /// Encodes a text as Yosys does, which appends a blank to a text that could be taken for digits.
    pub fn of_text(text: &str) -> Value {
        Value(if Value(text.trim_end_matches(' ').into()).is_digits() { format!("{text} ") } else { text.into() })
    }

    pub fn is_digits(&self) -> bool {
        self.0.chars().all(|digit| Bit::of_digit(digit).is_some())
    }

    pub fn text(&self) -> &str {
        let is_padded = Value(self.0.trim_end_matches(' ').into()).is_digits();
        self.0.strip_suffix(' ').filter(|_| is_padded).unwrap_or(&self.0)
    }

    /// The digits of the value as bits, starting from the least significant.
    pub fn bits(&self) -> impl Iterator<Item = Bit> {
        self.0.chars().rev().map_while(Bit::of_digit)
    }

    pub fn number(&self) -> Option<u64> {
        u64::from_str_radix(&self.0, 2).ok()
    }
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Named(Vec::new())
    }
}

impl<T> Named<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Finds a member by linear search, so this is slow on a large object.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn set(&mut self, name: &str, value: T) {
        self.0.retain(|(key, _)| key != name);
        self.0.push((name.into(), value));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|(_, value)| value)
    }
}

impl Values {
    pub fn is_set(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value.0.contains('1'))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name).map(Value::text)
    }

    pub fn set_text(&mut self, name: &str, text: &str) {
        self.set(name, Value::of_text(text));
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl Serialize for Bit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Bit::Net(BitId(number)) => serializer.serialize_u32(number),
            Bit::Value(value) => serializer.serialize_str(["0", "1"][usize::from(value)]),
            Bit::X => serializer.serialize_str("x"),
            Bit::Z => serializer.serialize_str("z"),
        }
    }
}

/// A serde visitor that reads a `T` from whichever kinds of JSON value can stand for it.
struct Reader<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Reader<Named<T>> {
    type Value = Named<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Named)
    }
}

impl Visitor<'_> for Reader<Bit> {
    type Value = Bit;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the number of a bit, or one of \"0\", \"1\", \"x\" and \"z\"")
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Bit, E> {
        let id = number.try_into().map_err(|_| E::invalid_value(de::Unexpected::Unsigned(number), &self))?;
        Ok(Bit::Net(BitId(id)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Bit, E> {
        text.parse().ok().and_then(Bit::of_digit).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}

impl Visitor<'_> for Reader<Value> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a string or an integer")
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        Ok(Value(format!("{number:032b}")))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        Ok(Value(format!("{:032b}", number as i32)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        Ok(Value(text.into()))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Reader::<Named<T>>(PhantomData))
    }
}

impl<'de> Deserialize<'de> for Bit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Reader::<Bit>(PhantomData))
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Reader::<Value>(PhantomData))
    }
}
