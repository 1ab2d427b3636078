//! Takes the sequences of concurrent assertions apart into Boolean expressions and the delays between them.

use std::ops::Range;

use super::context::Context;
use super::lexemes::Lexemes;
use crate::verilog::scanner::Kind;

/// How deeply properties and sequences may nest, by brackets or by name.
pub(super) const MAX_DEPTH: usize = 32;

/// The most steps in a sequence, with its repetitions written out.
const MAX_STEPS: usize = 256;

/// The operators of properties and sequences that are words.
const TEMPORAL_WORDS: &str = "accept_on always and case disable dist else eventually first_match if iff implies \
    intersect nexttime not or reject_on s_always s_eventually s_nexttime s_until s_until_with strong sync_accept_on \
    sync_reject_on throughout until until_with weak within";

/// The cycles between two steps of a sequence. The tokens are constant expressions.
#[derive(Clone)]
pub(super) enum Delay {
    None,
    One,
    Exactly(Range<usize>),
    Between([Range<usize>; 2]),
}

/// A Boolean expression that must hold some cycles after the step before. Empty tokens always hold.
#[derive(Clone)]
pub(super) struct Step {
    pub delay: Delay,
    pub condition: Range<usize>,
}

impl Lexemes<'_> {
    /// Whether `|->` or `|=>` begins here.
    pub(super) fn is_implication(&self, at: usize) -> bool {
        self.at(at).is("|") && self.at(at + 1).is_any("-> =>")
    }

    fn is_delay(&self, at: usize) -> bool {
        self.at(at).is("#") && self.at(at + 1).is("#")
    }

    /// The first operator in the range that has no place in a Boolean expression, as it is written.
    pub(super) fn temporal_operator(&self, context: &Context, mut range: Range<usize>) -> Option<String> {
        range.find_map(|at| {
            let (token, next) = (self.at(at), self.at(at + 1));
            if self.is_implication(at) || self.is_delay(at) || token.is("[") && next.is_any("* = -> +") {
                return Some(format!("{}{}", token.text, next.text));
            }
            let is_declared = token.is_name() && !self.before(at).is(".") && context.declares(token.text);
            (token.is_any(TEMPORAL_WORDS) || token.is_any("@ #") || is_declared).then(|| token.text.into())
        })
    }

    /// The steps of a sequence, or the reason why it cannot be modelled.
    pub(super) fn steps(&self, context: &Context, range: Range<usize>, depth: usize) -> Result<Vec<Step>, String> {
        let range = context.expanded(self, range)?;
        if depth > MAX_DEPTH {
            return Err(format!("it is nested more than {MAX_DEPTH} deep"));
        }
        let (mut steps, mut at) = (Vec::new(), range.start);
        while at < range.end {
            let mut delay = Delay::None;
            if self.is_delay(at) {
                (delay, at) = self.delay(at + 2)?;
            }
            let end = self.outermost(at..range.end).find(|&next| self.is_delay(next)).unwrap_or(range.end);
            let (element, times) = self.repetition(at..end)?;
            let inner = match self.temporal_operator(context, element.clone()) {
                None => vec![Step { delay: Delay::None, condition: element }],
                Some(_) if context.expanded(self, element.clone())? != element => {
                    self.steps(context, element, depth + 1)?
                }
                Some(operator) => return Err(format!("`{operator}` cannot be modelled there")),
            };
            for delay in [delay].into_iter().chain(std::iter::repeat_n(Delay::One, times - 1)) {
                match &inner[..] {
                    [Step { delay: Delay::None, condition }] => {
                        steps.push(Step { delay, condition: condition.clone() })
                    }
                    _ => steps.extend([Step { delay, condition: 0..0 }].into_iter().chain(inner.iter().cloned())),
                }
                if steps.len() > MAX_STEPS {
                    return Err(format!("its sequence has more than {MAX_STEPS} steps"));
                }
            }
            at = end;
        }
        Ok(steps)
    }

    /// The delay that follows a `##`, and the position after it.
    fn delay(&self, at: usize) -> Result<(Delay, usize), String> {
        let end = if self.at(at + 1).is("::") { at + 3 } else { self.skip(at) };
        if !self.at(at).is("[") {
            return Ok((Delay::Exactly(at..end), end));
        }
        match <[Range<usize>; 2]>::try_from(self.split(self.within(at), ":")) {
            Ok(bounds) if !self.at(bounds[1].start).is("$") => Ok((Delay::Between(bounds), end)),
            _ => Err("a delay with no upper bound cannot be modelled".into()),
        }
    }

    /// Splits `x [*N]` into `x` and N. Anything else stands once.
    fn repetition(&self, range: Range<usize>) -> Result<(Range<usize>, usize), String> {
        let open = range.end.saturating_sub(4);
        if open <= range.start || !self.at(open).is("[") || !self.at(open + 1).is("*") {
            return Ok((range, 1));
        }
        let count = self.at(open + 2);
        match count.text.parse() {
            Ok(times @ 1..=MAX_STEPS) if count.kind == Kind::Decimal => Ok((range.start..open, times)),
            _ => Err(format!("a repetition needs a plain number from 1 to {MAX_STEPS}")),
        }
    }
}
