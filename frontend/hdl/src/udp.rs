//! Verilog's user-defined primitives. A table is evaluated for inputs of 0 and 1 only, and becomes the logic, latch or
//! flop that has the same behaviour.

use crate::cell::Cell;
use crate::hierarchy::{BitName, Direction};
use crate::truth::{Behaviour, MAX_COLUMNS, logic, storage};
use crate::wiring::{Driver, Wire};

/// The limit on the work of modelling one primitive, where a step is one comparison with a row of its table.
const MAX_STEPS: usize = 1 << 26;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Table {
    /// The rows of the table as they are written, without blanks, each ending in `;`.
    pub rows: String,
    pub start: Option<bool>,
}

/// The set of levels that a symbol of the table matches: bit 0 is set if it matches 0, and bit 1 if it matches 1.
type Levels = u8;

struct Row {
    /// The levels that each input must have, after the edge if the row has one. In a sequential table the present state
    /// follows as the last column.
    levels: Vec<Levels>,
    /// The input that has an edge in this row, and the levels that it may have before the edge.
    edge: Option<(usize, Levels)>,
    /// The output or next state: `0`, `1`, `x`, or `-` for no change.
    next: char,
}

fn levels(symbol: char) -> Option<Levels> {
    Some(match symbol {
        '0' => 0b01,
        '1' => 0b10,
        '?' | 'b' => 0b11,
        'x' => 0,
        _ => return None,
    })
}

impl Row {
    fn parse(text: &str, inputs: usize, is_sequential: bool) -> Option<Row> {
        let (pattern, next) = text.rsplit_once(':')?;
        let (mut row, mut symbols) =
            (Row { levels: Vec::new(), edge: None, next: next.parse().ok()? }, pattern.chars());
        while let Some(symbol) = symbols.next() {
            let (before, after) = match symbol {
                ':' if row.levels.len() == inputs => continue,
                '(' => (symbols.next()?, symbols.next().filter(|_| symbols.next() == Some(')'))?),
                'r' | 'p' => ('0', '1'),
                'f' | 'n' => ('1', '0'),
                '*' => ('?', '?'),
                _ => {
                    row.levels.push(levels(symbol)?);
                    continue;
                }
            };
            if row.edge.replace((row.levels.len(), levels(before)?)).is_some() || !is_sequential {
                return None;
            }
            row.levels.push(levels(after)?);
        }
        let fits = row.levels.len() == inputs + usize::from(is_sequential);
        (fits && ["01x", "01x-"][usize::from(is_sequential)].contains(row.next)).then_some(row)
    }

    fn matches(&self, combination: usize, changed: Option<usize>) -> bool {
        let allows = |levels: Levels, bit: usize| levels >> (bit & 1) & 1 == 1;
        let is_edge =
            self.edge.map(|(input, before)| Some(input) == changed && allows(before, !(combination >> input)));
        is_edge.unwrap_or(changed.is_none())
            && self.levels.iter().enumerate().all(|(at, &levels)| allows(levels, combination >> at))
    }
}

struct Rows {
    rows: Vec<Row>,
    inputs: usize,
}

impl Rows {
    /// The result of the first row that matches: `None` if no row does, and `Some(None)` for x.
    fn look_up(&self, combination: usize, changed: Option<usize>) -> Option<Option<bool>> {
        let next = self.rows.iter().find(|row| row.matches(combination, changed))?.next;
        Some(if next == '-' {
            Some(combination >> self.inputs & 1 == 1)
        } else {
            next.to_digit(2).map(|digit| digit == 1)
        })
    }

    /// The state while the inputs stay at these levels, or `None` for X. If no level-sensitive row matches, the edge
    /// rows that lead to these levels and give a 0 or a 1 decide: where they all give one value it is forced, where
    /// they differ the state is held, and where there is none it is X.
    fn settled(&self, combination: usize) -> Option<bool> {
        let (state, bit) = (combination >> self.inputs & 1 == 1, 1 << self.inputs);
        self.look_up(combination, None).unwrap_or_else(|| {
            let entries =
                (0..self.inputs).flat_map(|input| [combination & !bit, combination | bit].map(|at| (at, input)));
            let mut values = entries.filter_map(|(at, input)| self.look_up(at, Some(input)).flatten());
            let first = values.next()?;
            Some(if values.all(|value| value == first) { first } else { state })
        })
    }
}

impl Behaviour for Rows {
    /// A level-sensitive row takes precedence over an edge. An edge that matches no row or gives x, such as an edge of
    /// a timing check's notifier, is ignored, so that the levels alone decide.
    fn next(&self, combination: usize, changed: Option<usize>) -> Option<bool> {
        let by_edge = changed.filter(|_| self.look_up(combination, None).is_none());
        by_edge.and_then(|input| self.look_up(combination, Some(input)).flatten()).or(self.settled(combination))
    }
}

impl Table {
    /// Models the primitive as a cell. The first of the `ports` is the output.
    pub fn cell(&self, ports: &[&str]) -> Result<Cell, String> {
        let (inputs, text) = (ports.len().saturating_sub(1), self.rows.to_ascii_lowercase());
        let is_sequential = text.split(';').next().is_some_and(|row| row.matches(':').count() == 2);
        let parse =
            |row: &str| Row::parse(row, inputs, is_sequential).ok_or(format!("the row `{row}` does not fit its ports"));
        let rows = Rows { rows: text.split_terminator(';').map(parse).collect::<Result<_, _>>()?, inputs };
        let passes = if is_sequential { 16 * inputs * inputs } else { 2 };
        if !(1..MAX_COLUMNS).contains(&inputs) || rows.rows.len().saturating_mul(passes << inputs) > MAX_STEPS {
            return Err(format!(
                "its table has no input, or exceeds the limit of {} inputs or {MAX_STEPS} steps",
                MAX_COLUMNS - 1
            ));
        }
        let mut cell = Cell::default();
        let output = cell.pin(ports[0], Some(Direction::Output), None)[0];
        let mut columns: Vec<Wire> =
            ports[1..].iter().map(|name| cell.pin(name, Some(Direction::Input), None)[0].wire()).collect();
        let value = if is_sequential {
            let state = cell.wiring.add(Driver::Nothing);
            columns.push(state.wire());
            let found = storage(&rows, &mut cell.wiring, &columns, inputs, inputs);
            let (is_latch, controls) = found.ok_or("its table is neither a latch nor a flop on one edge")?;
            let value = cell.store(BitName::new(ports[0], None, 0), is_latch, controls, false);
            (cell.wiring.drivers[state.index()], cell.wiring.stores[0].init) = (Driver::Copy(value), self.start);
            value
        } else {
            logic(&mut cell.wiring, &columns, |combination| Some(rows.look_up(combination, None).flatten()))
        };
        cell.wiring.drivers[output.index()] = Driver::Copy(value);
        Ok(cell)
    }
}
