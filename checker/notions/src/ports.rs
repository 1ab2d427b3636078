//! The two sides of a check, and the inputs and outputs that its designs share.

use lockstep_hdl::names::suggestion;
use lockstep_netlist::Lit;

use crate::Tie;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The reference design. The single model of `prove` is on this side too.
    Spec,
    Impl,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    Port,
    /// A clock that is low in even steps and high in odd ones. Each design generates it internally, and ignores the
    /// miter's input.
    Toggling,
    FromBox,
    /// A word of a memory that is not made of flops.
    FromMemory,
    /// An `x`, a `z` or a floating net of the impl.
    Unknown,
    /// What the bench gives one design at an input of a stream.
    Driven,
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub kind: InputKind,
    /// The value at which `--reset` holds the input, and for how many steps from step 0.
    pub held: Option<(bool, u32)>,
    /// The input's value in each step of `--reboot`, or `None` where it is free.
    pub script: Vec<Option<bool>>,
    /// The constant that an assumption gives the input, in every cycle in which assumptions hold.
    pub pinned: Option<bool>,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    /// The output's signal in each design. With two designs the signals must be equal; with one, the signal must be
    /// false.
    pub signals: Vec<Lit>,
    /// The output's position in each design, among the outputs or, for a bad state, among the bad states.
    pub ports: [usize; 2],
    /// The output's X flag: the signal of the spec that is true while the output is X.
    pub unknown: Lit,
    /// Whether this is an input pin of a black box, or of a memory that is treated like one. Such a pin is compared
    /// from cycle 0, and under a 3-valued notion the X of a flop that has not been reset is a difference there.
    pub is_at_box: bool,
    /// Whether this is an input pin of a memory that is too large to be made of flops. A difference at such a pin need
    /// not show at a port.
    pub is_at_memory: bool,
    /// The paired flops whose next states are compared here, under `combinational`. Such an output has no `ports`.
    pub flops: Option<Tie>,
}

impl Side {
    pub fn word(self) -> &'static str {
        ["spec", "impl"][self as usize]
    }

    pub fn other(self) -> Side {
        if self == Side::Spec { Side::Impl } else { Side::Spec }
    }
}

impl Input {
    pub(crate) fn new(name: &str, kind: InputKind) -> Input {
        Input { name: name.into(), kind, held: None, script: Vec::new(), pinned: None }
    }
}

pub(crate) fn find_input(inputs: &[Input], name: &str) -> Result<usize, String> {
    let named =
        || inputs.iter().enumerate().filter(|(_, input)| !matches!(input.kind, InputKind::Unknown | InputKind::Driven));
    let mut found = named().filter(|(_, input)| input.name == name);
    match (found.next(), found.next()) {
        (Some((_, input)), None) if input.kind == InputKind::Toggling => {
            Err(format!("`{name}` is a --clock, and toggles"))
        }
        (Some((position, _)), None) => Ok(position),
        (Some(_), Some(_)) => Err(format!("two inputs are named `{name}`")),
        (None, _) => {
            Err(format!("there is no input `{name}`{}", suggestion(name, named().map(|(_, input)| &*input.name))))
        }
    }
}
