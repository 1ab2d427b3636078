//! What the concurrent assertions of a unit can refer to: named properties and sequences, and defaults.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lexemes::Lexemes;
use super::outline::Unit;

/// The tokens of an event or a condition, and those of the generate block or the unit that it is the default of.
struct Fallback {
    tokens: Range<usize>,
    scope: Range<usize>,
}

#[derive(Default)]
pub(super) struct Context<'a> {
    /// The body of each named property and sequence, or `None` if it has arguments or variables, or is declared twice.
    bodies: FxHashMap<&'a str, Option<Range<usize>>>,
    clocks: Vec<Fallback>,
    disables: Vec<Fallback>,
    body: Range<usize>,
}

impl Lexemes<'_> {
    /// The tokens of a `default clocking` block that begins here, if it has nothing but its event.
    pub(super) fn bare_clocking(&self, at: usize) -> Option<Range<usize>> {
        let end = self.at(at + 1).is("clocking").then(|| self.find(at, ";") + 1)?;
        self.at(end).is("endclocking").then(|| at..self.after_label(end))
    }

    /// The `begin` blocks around a token, the outermost first.
    fn blocks_around(&self, body: &Range<usize>, at: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
        let begins = (body.start..at).filter(|&begin| self.at(begin).is("begin"));
        begins.map(|begin| begin..self.partner(begin)).filter(move |block| block.contains(&at))
    }
}

fn innermost(fallbacks: &[Fallback], at: usize) -> Option<Range<usize>> {
    let around = fallbacks.iter().filter(|fallback| fallback.scope.contains(&at));
    Some(around.min_by_key(|fallback| fallback.scope.len())?.tokens.clone())
}

impl<'a> Context<'a> {
    pub fn of(lexemes: &Lexemes<'a>, unit: &Unit) -> Context<'a> {
        let mut context = Context { body: unit.body.clone(), ..Context::default() };
        for at in unit.body.clone() {
            let (token, next) = (lexemes.at(at), lexemes.at(at + 1));
            let scope = || match lexemes.before(at).is_any(") else :") {
                true => at..at,
                false => lexemes.blocks_around(&unit.body, at).next_back().unwrap_or(unit.body.clone()),
            };
            if token.is_any("property sequence") && next.is_name() {
                let (header_end, end) = (lexemes.find(at, ";"), lexemes.find(at, "endproperty endsequence"));
                let body = header_end + 1..lexemes.find(header_end + 1, ";").min(end);
                let is_plain = header_end <= at + 4 && body.end + 1 >= end && !context.declares(next.text);
                context.bodies.insert(next.text, is_plain.then_some(body));
            } else if token.is("default") && next.is("clocking") {
                let open = lexemes.find(at, "( ;");
                context.clocks.push(Fallback {
                    tokens: if lexemes.at(open).is("(") { lexemes.within(open) } else { 0..0 },
                    scope: scope(),
                });
            } else if token.is("default") && next.is("disable") {
                context.disables.push(Fallback { tokens: at + 3..lexemes.find(at, ";"), scope: scope() });
            }
        }
        context
    }

    pub fn clock(&self, at: usize) -> Option<Range<usize>> {
        innermost(&self.clocks, at)
    }

    pub fn disable(&self, at: usize) -> Option<Range<usize>> {
        innermost(&self.disables, at)
    }

    pub fn declares(&self, name: &str) -> bool {
        self.bodies.contains_key(name)
    }

    /// Refuses tokens that are to be copied to the statement at `at`, if a block around that hides one of their names.
    pub fn refuse_hidden_names(&self, lexemes: &Lexemes, tokens: &Range<usize>, at: usize) -> Result<(), String> {
        let block = lexemes.blocks_around(&self.body, at).find(|block| !block.contains(&tokens.start));
        let local = block.filter(|_| !tokens.is_empty()).map(|block| lexemes.declarations(block)).unwrap_or_default();
        match lexemes.slice(tokens.clone()).iter().find(|token| local.contains_key(token.text)) {
            Some(name) => Err(format!("its generate block has another `{}`", name.text)),
            None => Ok(()),
        }
    }

    /// Refuses the tokens of a statement if a block around it has a signal with the name of a property that they use.
    pub fn refuse_hidden_properties(&self, lexemes: &Lexemes, tokens: &Range<usize>) -> Result<(), String> {
        let used = tokens.clone().filter(|&at| self.declares(lexemes.at(at).text));
        let mut hidden = used.filter(|&at| {
            lexemes
                .blocks_around(&self.body, at)
                .any(|block| lexemes.declarations(block).contains_key(lexemes.at(at).text))
        });
        hidden.next().map_or(Ok(()), |at| Err(format!("its generate block has another `{}`", lexemes.at(at).text)))
    }

    /// Whether the tokens are one signal or its inverse, and a block of the unit has an edge of that.
    pub fn is_asynchronous(&self, lexemes: &Lexemes, tokens: Range<usize>) -> bool {
        let tokens = lexemes.unbracketed(tokens);
        let name = tokens.start + usize::from(lexemes.at(tokens.start).is_any("! ~"));
        let is_edge =
            |at: usize| lexemes.before(at).is_any("posedge negedge") && lexemes.at(at).text == lexemes.at(name).text;
        name + 1 == tokens.end && self.body.clone().any(is_edge)
    }

    /// The range without its outer brackets or, if it only names a property or a sequence, the body of that.
    pub fn expanded(&self, lexemes: &Lexemes, range: Range<usize>) -> Result<Range<usize>, String> {
        let range = lexemes.unbracketed(range);
        let name = lexemes.at(range.start).text;
        let is_call =
            range.len() == 1 || lexemes.at(range.start + 1).is("(") && lexemes.skip(range.start + 1) == range.end;
        match self.bodies.get(name).filter(|_| is_call) {
            None => Ok(range),
            Some(Some(body)) => Ok(body.clone()),
            Some(None) => Err(format!("`{name}` has arguments or variables, or is declared twice")),
        }
    }
}
