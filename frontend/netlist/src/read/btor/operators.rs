//! BTOR2's operators on bit vectors, which mean what they do in SMT-LIB.

use crate::arithmetic::inverted;
use crate::{Gates, Graph, Lit};

pub(super) fn unary(graph: &mut Graph, name: &str, a: &[Lit]) -> Option<Vec<Lit>> {
    let one = Graph::number(1, a.len());
    Some(match name {
        "not" => inverted(a),
        "inc" => graph.add(a, &one, Lit::FALSE).0,
        "dec" => graph.subtract(a, &one).0,
        "neg" => graph.negate_if(Lit::TRUE, a),
        "redand" => vec![Gates::all(graph, a)],
        "redor" => vec![Gates::any(graph, a)],
        "redxor" => vec![graph.tree(Graph::xor, a)],
        _ => return None,
    })
}

/// Whether the operator's gate count grows with the square of the width.
pub(super) fn is_quadratic(name: &str) -> bool {
    ["mul", "div", "rem", "mod", "rol", "ror"].iter().any(|part| name.contains(part))
}

/// Builds a binary operator, or returns `None` if `name` is not one. The operands must be equally wide.
pub(super) fn binary(graph: &mut Graph, name: &str, a: &[Lit], b: &[Lit]) -> Option<Vec<Lit>> {
    let (width, is_signed) = (a.len(), name.starts_with('s'));
    Some(match name {
        "and" => graph.bitwise(Graph::and, a, b),
        "or" => graph.bitwise(Graph::or, a, b),
        "xor" => graph.bitwise(Graph::xor, a, b),
        "nand" => inverted(&graph.bitwise(Graph::and, a, b)),
        "nor" => inverted(&graph.bitwise(Graph::or, a, b)),
        "xnor" | "iff" => inverted(&graph.bitwise(Graph::xor, a, b)),
        "implies" => graph.bitwise(Graph::or, &inverted(a), b),
        "ult" | "slt" => vec![graph.less(a, b, is_signed)],
        "ugt" | "sgt" => vec![graph.less(b, a, is_signed)],
        "ugte" | "sgte" => vec![!graph.less(a, b, is_signed)],
        "ulte" | "slte" => vec![!graph.less(b, a, is_signed)],
        "add" => graph.add(a, b, Lit::FALSE).0,
        "sub" => graph.subtract(a, b).0,
        "mul" => graph.multiply(a, b),
        "udiv" | "sdiv" => graph.divide(a, b, is_signed)[0].clone(),
        "urem" | "srem" => graph.divide(a, b, is_signed)[1].clone(),
        "smod" => {
            let [_, remainder] = graph.divide(a, b, true);
            let (signs_differ, is_nonzero) = (graph.xor(a[width - 1], b[width - 1]), Gates::any(graph, &remainder));
            let (wraps, wrapped) = (graph.and(signs_differ, is_nonzero), graph.add(&remainder, b, Lit::FALSE).0);
            graph.choose(wraps, &wrapped, &remainder)
        }
        "sll" => graph.shift_left(a, b),
        "srl" => graph.shift_right(a, b, Lit::FALSE, width),
        "sra" => graph.shift_right(a, b, a[width - 1], width),
        "rol" | "ror" => {
            let (mut word, mut step) = (a.to_vec(), 1 % width);
            for &moves in b {
                let mut rotated = word.clone();
                rotated.rotate_left(if name == "ror" { step } else { width - step });
                (word, step) = (graph.choose(moves, &rotated, &word), 2 * step % width);
            }
            word
        }
        "uaddo" | "saddo" | "usubo" | "ssubo" | "umulo" | "smulo" | "sdivo" => {
            // The operation overflows if its result at twice the width is not the extension of that result's low half.
            let [a, b] = [a, b].map(|word| Graph::resized(word, 2 * width, is_signed));
            let operator = if name == "sdivo" { "sdiv" } else { &name[1..4] };
            let exact = binary(graph, operator, &a, &b)?;
            let fits = graph.equal(&exact, &Graph::resized(&exact[..width], 2 * width, is_signed));
            let divides = if name == "sdivo" { Gates::any(graph, &b) } else { Lit::TRUE };
            vec![graph.and(!fits, divides)]
        }
        _ => return None,
    })
}
