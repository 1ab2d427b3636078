//! Liberty's state tables.

use super::syntax::Group;
use crate::cell::Cell;
use crate::hierarchy::BitName;
use crate::truth::{Behaviour, MAX_COLUMNS, storage};
use crate::wiring::{Driver, Wire};

const LEVELS: [&str; 5] = ["L", "H", "-", "L/H", "H/L"];
const EDGES: [&str; 4] = ["R", "F", "~R", "~F"];

pub(super) struct Table<'a> {
    pub inputs: Vec<&'a str>,
    pub nodes: Vec<&'a str>,
    /// The symbols of each row: one for each input, then the nodes' present values, then their next values.
    rows: Vec<Vec<&'a str>>,
}

impl<'a> Table<'a> {
    pub fn parse(group: &Group<'a>) -> Result<Table<'a>, String> {
        let words = |text: &'a str| {
            text.split(|character: char| character.is_whitespace() || "\\:".contains(character))
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
        };
        let (&[inputs, nodes], Some(text)) = (&group.names[..], group.value("table")) else {
            return Err("its state table is incomplete".into());
        };
        let (inputs, nodes) = (words(inputs), words(nodes));
        let rows: Vec<Vec<&str>> = text.split(',').map(words).filter(|row| !row.is_empty()).collect();
        let columns = inputs.len() + nodes.len();
        let fits = |(column, word): (usize, &&str)| {
            LEVELS.contains(word)
                || column < inputs.len() && EDGES.contains(word)
                || column >= columns && ["N", "X"].contains(word)
        };
        if let Some(row) =
            rows.iter().find(|row| row.len() != columns + nodes.len() || !row.iter().enumerate().all(fits))
        {
            return Err(format!("the row `{}` does not fit its state table", row.join(" ")));
        } else if columns > MAX_COLUMNS {
            return Err(format!("its state table has more than {MAX_COLUMNS} inputs and nodes"));
        }
        Ok(Table { inputs, nodes, rows })
    }

    /// Whether some other node is the complement of `node`: in every row it gets the opposite value, or both keep their
    /// values, or both become X.
    pub fn has_opposite(&self, node: &str) -> bool {
        let first = self.inputs.len() + self.nodes.len();
        let Some(position) = self.nodes.iter().position(|name| *name == node) else { return false };
        let are_opposite = |a: &str, b: &str| {
            matches!((a, b), ("L", "H") | ("H", "L") | ("L/H", "H/L") | ("H/L", "L/H") | ("N", "N") | ("X", "X"))
        };
        let is_opposite =
            |other: usize| self.rows.iter().all(|row| are_opposite(row[first + position], row[first + other]));
        (0..self.nodes.len()).any(|other| other != position && is_opposite(other))
    }

    /// An estimate of how many row comparisons `build` makes.
    pub fn work(&self) -> usize {
        ((self.rows.len() + 1) * self.nodes.len() * (self.inputs.len() + 1)) << (self.inputs.len() + self.nodes.len())
    }

    /// The next value of `node` according to the first row that matches, or `None` for X. `changed` is the input, if
    /// any, that has just had an edge to its value in `combination`.
    fn next(&self, node: usize, combination: usize, changed: Option<usize>) -> Option<bool> {
        let (columns, bit) = (self.inputs.len() + self.nodes.len(), |column: usize| combination >> column & 1 == 1);
        // A row with `L/H` stands for two: one with the first letters, and one with the second.
        let mut versions = self.rows.iter().flat_map(|row| [(row, false), (row, true)]);
        let level = |word: &str, is_second: bool| word.starts_with('H') ^ (is_second && word.len() > 1);
        let (row, is_second) = versions.find(|&(row, is_second)| {
            row[..columns].iter().enumerate().all(|(column, &word)| match word {
                "-" => true,
                "R" | "F" | "~R" | "~F" => {
                    (changed == Some(column) && bit(column) == word.ends_with('R')) != word.starts_with('~')
                }
                _ => bit(column) == level(word, is_second),
            })
        })?;
        match row[columns + node] {
            "N" => Some(bit(self.inputs.len() + node)),
            "X" | "-" => None,
            word => Some(level(word, is_second)),
        }
    }

    /// Adds a flop or a latch to the cell for each node, and returns their outputs. `index` goes into their names, to
    /// tell this copy of the table from others in the cell.
    pub fn build(&self, cell: &mut Cell, inputs: &[Wire], index: Option<i32>) -> Result<Vec<Wire>, String> {
        let nodes: Vec<_> = self.nodes.iter().map(|_| cell.wiring.add(Driver::Nothing)).collect();
        let columns: Vec<Wire> = inputs.iter().copied().chain(nodes.iter().map(|net| net.wire())).collect();
        for (node, &net) in nodes.iter().enumerate() {
            let refusal =
                || format!("node `{}` of its state table is neither a latch nor a flop on one edge", self.nodes[node]);
            let found = storage(&(self, node), &mut cell.wiring, &columns, inputs.len(), inputs.len() + node);
            let (is_latch, controls) = found.ok_or_else(refusal)?;
            let value = cell.store(BitName { name: self.nodes[node].into(), index }, is_latch, controls, false);
            cell.wiring.drivers[net.index()] = Driver::Copy(value);
        }
        Ok(columns[inputs.len()..].to_vec())
    }
}

impl Behaviour for (&Table<'_>, usize) {
    fn next(&self, combination: usize, changed: Option<usize>) -> Option<bool> {
        self.0.next(self.1, combination, changed)
    }
}
