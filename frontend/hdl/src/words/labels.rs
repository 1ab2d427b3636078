//! Simplifies `unique`, full and parallel `case` statements. Such a statement gives `x` if several items match, or if
//! none does. Where its constant labels are disjoint the first cannot happen, and where they also cover all values
//! neither can. That `x` is then removed, which saves the analysis of where it propagates.

use rustc_hash::FxHashMap;

use super::json::{Bit, Cell, Module};
use super::muxtree::GENERATED;

/// The limit on the labels of one multiplexer that are examined, since they are compared in pairs.
const MAX_LABELS: usize = 1024;

/// A case label as a cube: the value that each of some bits must have for the label to match. No bit occurs twice.
type Label = Vec<(Bit, bool)>;

fn label(comparison: &Cell) -> Option<Label> {
    let (a, b) = (comparison.pin("A"), comparison.pin("B"));
    let mut label = Label::new();
    for pair in a.iter().zip(b) {
        match pair {
            (&bit @ Bit::Net(_), &Bit::Value(value)) | (&Bit::Value(value), &bit @ Bit::Net(_))
                if label.len() < 64 && label.iter().all(|literal| literal.0 != bit) =>
            {
                label.push((bit, value))
            }
            (Bit::Value(a), Bit::Value(b)) if a == b => {}
            _ => return None,
        }
    }
    (a.len() == b.len()).then_some(label)
}

/// For each select signal of a `case` with constant labels, the labels of its item. The select is true if any of them
/// matches.
fn labels(module: &Module) -> FxHashMap<Bit, Vec<Label>> {
    let mut all: FxHashMap<Bit, Vec<Label>> = FxHashMap::default();
    for kind in ["$eq", "$reduce_or"] {
        for (_, cell) in module.cells.iter().filter(|(name, cell)| name.starts_with(GENERATED) && cell.kind == kind) {
            let select_labels = match kind {
                "$eq" => label(cell).map(|only| vec![only]),
                _ => labels_of_any(&all, cell.pin("A")),
            };
            if let (&[output @ Bit::Net(_)], Some(select_labels)) = (cell.pin("Y"), select_labels) {
                all.insert(output, select_labels);
            }
        }
    }
    all
}

/// The labels of all the `selects` together. A select that is not in `known` is a label of one bit: the select is 1.
/// Returns `None` if a select is a constant, or if over `MAX_LABELS` labels come before the last select.
fn labels_of_any(known: &FxHashMap<Bit, Vec<Label>>, selects: &[Bit]) -> Option<Vec<Label>> {
    let mut labels = Vec::new();
    for &select in selects {
        Some(()).filter(|()| matches!(select, Bit::Net(_)) && labels.len() <= MAX_LABELS)?;
        labels.extend(known.get(&select).cloned().unwrap_or_else(|| vec![vec![(select, true)]]));
    }
    Some(labels)
}

fn are_disjoint(labels: &[Label]) -> bool {
    let exclude = |a: &Label, b: &Label| a.iter().any(|&(bit, value)| b.contains(&(bit, !value)));
    labels.iter().enumerate().all(|(position, a)| labels[..position].iter().all(|b| exclude(a, b)))
}

impl Module {
    pub(super) fn settle_constant_labels(&mut self) {
        let known = labels(self);
        for (_, cell) in self.cells.0.iter_mut().filter(|(name, cell)| name.starts_with(GENERATED) && cell.is_mux()) {
            let has_x = cell.pin("A").contains(&Bit::X);
            let may_excuse = has_x || cell.pin("S").len() > 1 && cell.attributes.is_set("parallel_case");
            let labels = may_excuse.then(|| labels_of_any(&known, cell.pin("S"))).flatten();
            let Some(labels) = labels.filter(|candidates| are_disjoint(candidates)) else { continue };
            cell.attributes.0.retain(|(name, _)| name != "parallel_case");
            // A label on n bits covers 2^-n of all values, so disjoint labels are complete if these fractions sum to 1.
            if has_x && labels.iter().map(|label| 1u128 << (64 - label.len())).sum::<u128>() == 1 << 64 {
                let first = cell.pin("B")[..cell.pin("Y").len()].to_vec();
                cell.connections.set("A", first);
            }
        }
    }
}
