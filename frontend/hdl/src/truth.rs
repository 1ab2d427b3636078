//! Synthesises gates from a truth table or a state table. Every combination of inputs and states is looked up, and each
//! stored bit becomes the latch or flop that has the same behaviour. A clock gate's table thus gives a plain latch on
//! the clock.

use crate::wiring::{Controls, Wire, Wiring};

/// The most columns that a table may have, counting its inputs and its state bits together.
pub(crate) const MAX_COLUMNS: usize = 14;

/// A truth table, indexed by the values of the columns with the first column as the lowest bit. `None` is X in a
/// table's behaviour, and a don't-care for `split`.
type Values = Vec<Option<bool>>;

pub(crate) trait Behaviour {
    /// The stored bit's next value for a combination of column values, or `None` for X. `changed` is the input, if any,
    /// that has just had an edge to its value in `combination`.
    fn next(&self, combination: usize, changed: Option<usize>) -> Option<bool>;
}

/// Infers the storage element for the state bit in `state_column`: whether it is a latch, and its controls. The first
/// `inputs` columns are the inputs. Returns `None` if the bit is neither a latch nor a flop on one edge.
pub(crate) fn storage(
    table: &impl Behaviour,
    wiring: &mut Wiring,
    columns: &[Wire],
    inputs: usize,
    state_column: usize,
) -> Option<(bool, Controls<Wire>)> {
    let (all, state_mask) = (0..1usize << columns.len(), 1 << state_column);
    let without_edge: Values = all.clone().map(|at| table.next(at, None)).collect();
    let holds =
        |at: usize| (without_edge[at & !state_mask], without_edge[at | state_mask]) == (Some(false), Some(true));
    // The level that the inputs force whatever the present state is. A bit that is neither held nor forced is X.
    let forced = |at: usize| {
        without_edge[at & !state_mask].filter(|_| without_edge[at & !state_mask] == without_edge[at | state_mask])
    };
    let is_open = cover(wiring, columns, |at| Some(!holds(at)));
    let level = logic(wiring, columns, |at| (!holds(at)).then(|| forced(at)));

    let edges = (0..inputs).flat_map(|column| [(column, true), (column, false)]);
    let mut edges = edges.filter(|&(column, rises)| {
        all.clone().any(|at| (at >> column & 1 == 1) == rises && table.next(at, Some(column)) != without_edge[at])
    });
    let Some((column, rises)) = edges.next() else { return Some((true, Controls::plain(is_open, level))) };
    let after = |at: usize| at & !(1 << column) | usize::from(rises) << column;
    let overrides = |at: usize| !holds(after(at)) && table.next(after(at), Some(column)) != without_edge[after(at)];
    if edges.next().is_some() || all.clone().any(overrides) {
        return None;
    }
    let data = logic(wiring, columns, |at| holds(after(at)).then(|| table.next(after(at), Some(column))));
    let [clear, preset] = [false, true].map(|value| match all.clone().all(|at| holds(at) || forced(at).is_some()) {
        true => cover(wiring, columns, |at| Some(!holds(at) && forced(at) == Some(value))),
        false => wiring.and(is_open, level ^ !value),
    });
    Some((false, Controls { trigger: columns[column] ^ !rises, data, clear, preset }))
}

/// Builds the gates of a combinational function. `value` gives `None` for a don't-care, and `Some(None)` for X.
pub(crate) fn logic(wiring: &mut Wiring, columns: &[Wire], value: impl Fn(usize) -> Option<Option<bool>>) -> Wire {
    let known = cover(wiring, columns, |at| value(at).flatten());
    match cover(wiring, columns, |at| value(at).map(|level| level.is_none())) {
        Wire::ZERO => known,
        is_unknown => {
            let unknown = wiring.unknown();
            wiring.mux(is_unknown, unknown, known)
        }
    }
}

fn cover(wiring: &mut Wiring, columns: &[Wire], value: impl Fn(usize) -> Option<bool>) -> Wire {
    split(wiring, columns, (0..1 << columns.len()).map(value).collect())
}

/// Builds the function by Shannon expansion on the last column. A column is skipped if don't-cares let its two
/// cofactors agree, so the result does not depend on a column that it does not need.
fn split(wiring: &mut Wiring, columns: &[Wire], values: Values) -> Wire {
    let Some((&last, rest)) = columns.split_last() else { return Wire::ZERO ^ (values[0] == Some(true)) };
    let (low, high) = values.split_at(values.len() / 2);
    if low.iter().zip(high).all(|(a, b)| a.is_none() || b.is_none() || a == b) {
        return split(wiring, rest, low.iter().zip(high).map(|(a, b)| a.or(*b)).collect());
    }
    match [high, low].map(|half| split(wiring, rest, half.to_vec())) {
        [then, otherwise @ (Wire::ZERO | Wire::ONE)] => {
            wiring.and(last, then ^ (otherwise == Wire::ONE)) ^ (otherwise == Wire::ONE)
        }
        [then, otherwise] => wiring.mux(last, then, otherwise),
    }
}
