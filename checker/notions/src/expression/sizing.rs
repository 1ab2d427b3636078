//! Works out the width and the sign of each term, by the rules of SystemVerilog.

use super::MAX_WIDTH;
use super::tree::{Operation, Term, TermId, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Type {
    pub width: usize,
    pub is_signed: bool,
}

const BIT: Type = Type { width: 1, is_signed: false };

impl Type {
    fn joined(self, other: Type) -> Type {
        Type { width: self.width.max(other.width), is_signed: self.is_signed && other.is_signed }
    }
}

fn is_comparison(mark: &str) -> bool {
    ["==", "!=", "==?", "!=?", "<", "<=", ">", ">="].contains(&mark)
}

/// The operands that are worked out in the same type as their term.
fn following(term: &Term) -> &[TermId] {
    match term.operation {
        Operation::Unary("+" | "-" | "~") | Operation::Binary("<<" | ">>" | ">>>") => &term.operands[..1],
        Operation::Binary("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "~^") => &term.operands,
        Operation::Conditional => &term.operands[1..],
        _ => &[],
    }
}

/// The type in which each term is worked out. `named` gives the type of the name at a position.
pub(super) fn types(tree: &Tree, named: impl Fn(usize) -> Type) -> Result<Vec<Type>, String> {
    let mut types: Vec<Type> = Vec::new();
    for (position, term) in tree.0.iter().enumerate() {
        let (operand, unsigned) = (|| types[term.operands[0].0], |width| Type { width, is_signed: false });
        let alone = match term.operation {
            Operation::Name(_) => named(position),
            Operation::Number { ref bits, is_signed } => Type { width: bits.len(), is_signed },
            Operation::Part { left, right } => unsigned(left.abs_diff(right) as usize + 1),
            Operation::Indexed { width, .. } => unsigned(width),
            Operation::Concatenation(times) => {
                unsigned(times * term.operands.iter().map(|part| types[part.0].width).sum::<usize>())
            }
            Operation::Cast(width) => Type { width, ..operand() },
            Operation::Past(_) => operand(),
            Operation::Function("$countones") => Type { width: 32, is_signed: true },
            Operation::Function(name @ ("$signed" | "$unsigned")) => Type { is_signed: name == "$signed", ..operand() },
            _ => following(term).iter().map(|operand| types[operand.0]).reduce(Type::joined).unwrap_or(BIT),
        };
        if alone.width > MAX_WIDTH {
            return Err(format!("it has a value of more than {MAX_WIDTH} bits"));
        }
        types.push(alone);
    }
    for (position, term) in tree.0.iter().enumerate().rev() {
        match (&term.operation, &term.operands[..]) {
            (Operation::Binary(mark), &[a, b]) if is_comparison(mark) => {
                let both = types[a.0].joined(types[b.0]);
                (types[a.0], types[b.0]) = (both, both);
            }
            (&Operation::Cast(width), &[inner]) => types[inner.0].width = types[inner.0].width.max(width),
            _ => following(term).iter().for_each(|operand| types[operand.0] = types[position]),
        }
    }
    Ok(types)
}
