//! Bit-blasts the combinational word-level cells of Yosys.
//!
//! As in a simulator, one X among the operands of an arithmetic or relational operator, or in an index or a shift's
//! amount, makes the whole result X. The term `b & !b` models that: it is X when `b` is X, and in binary logic it is 0
//! and folds away.

use lockstep_netlist::{Gates, inverted};

use super::Site;
use crate::flatten::Flattener;
use crate::place::Fault;
use crate::wiring::{Wire, Wiring};
use crate::words::json::{Bit, Cell};

/// The approximate number of nets in one full adder of a multiplier or a divider, for the limit on a design's size.
const NETS_PER_ADDER: usize = 12;

impl Wiring {
    /// A signal that is X if any of the wires is X, and 0 otherwise.
    pub(super) fn taint(&mut self, wires: &[Wire]) -> Wire {
        let each = self.bitwise(Wiring::and, wires, &inverted(wires));
        self.any(&each)
    }

    /// The word, or all X if any bit of the `operands` is X.
    fn tainted(&mut self, word: &[Wire], operands: &[&[Wire]]) -> Vec<Wire> {
        let taint = self.taint(&operands.concat());
        self.bitwise(Wiring::xor, word, &vec![taint; word.len()])
    }

    /// The word, or all X if any bit of `index` is X. Unlike `tainted`, this passes a `z` in the word through, as a
    /// shift or a select must.
    pub(super) fn tainted_moves(&mut self, word: &[Wire], index: &[Wire]) -> Vec<Wire> {
        let taint = self.taint(index);
        self.choose(taint, &inverted(word), word)
    }

    /// The word while `is_defined` is true, and otherwise an independent `x` for each bit.
    pub(super) fn defined_if(&mut self, is_defined: Wire, word: &[Wire]) -> Vec<Wire> {
        let unknowns =
            Vec::from_iter(word.iter().map(|&bit| if is_defined == Wire::ONE { bit } else { self.unknown() }));
        self.choose(is_defined, word, &unknowns)
    }

    /// Shifts the word right and fills with 0, or shifts it left if the amount `by` is signed and negative.
    fn shift_either_way(&mut self, word: &[Wire], by: &[Wire], is_signed: bool, width: usize) -> Vec<Wire> {
        let Some((&sign, rest)) = by.split_last().filter(|&(&sign, _)| is_signed && sign != Wire::ZERO) else {
            return self.shift_right(word, by, Wire::ZERO, width);
        };
        // Padding the word with 2^n zeros at its low end turns a shift by an amount from -2^n up into a right shift by
        // that amount plus 2^n, which is never negative.
        let (near, far) =
            rest.split_at(rest.len().min(word.len().max(width).next_power_of_two().trailing_zeros() as usize));
        let is_far = !self.equal(far, &vec![sign; far.len()]);
        let padded = [&vec![Wire::ZERO; 1 << near.len()], word].concat();
        self.shift_right(&padded, &[near, &[!sign, is_far]].concat(), Wire::ZERO, width)
    }

    /// A one-hot multiplexer. Returns the word whose select is true, assuming that at most one is, and whether any is.
    fn one_hot(&mut self, selects: &[Wire], words: &[Wire]) -> (Vec<Wire>, Wire) {
        if let &[only] = selects {
            return (words.to_vec(), only);
        }
        let (half, width) = (selects.len() / 2, words.len() / selects.len());
        let (low, is_low) = self.one_hot(&selects[..half], &words[..half * width]);
        let (high, is_high) = self.one_hot(&selects[half..], &words[half * width..]);
        (self.choose(is_low, &low, &high), self.or(is_low, is_high))
    }

    fn more_than_one(&mut self, selects: &[Wire]) -> Wire {
        let count = |(one, more): (Wire, Wire), &select: &Wire| {
            let again = self.and(one, select);
            (self.or(one, select), self.or(more, again))
        };
        selects.iter().fold((Wire::ZERO, Wire::ZERO), count).1
    }

    fn power(&mut self, base: &[Wire], exponent: &[Wire], [base_is_signed, is_signed]: [bool; 2]) -> Vec<Wire> {
        let (one, mut square) = (Wiring::number(1, base.len()), base.to_vec());
        let mut result = one.clone();
        for (place, &bit) in exponent.iter().enumerate() {
            let product = if bit == Wire::ZERO { result.clone() } else { self.multiply(&result, &square) };
            result = self.choose(bit, &product, &result);
            if exponent[place + 1..].iter().any(|&later| later != Wire::ZERO) {
                square = self.multiply(&square, &square);
            }
        }
        // With a negative exponent the result is 0, except that it is X for a base of 0, and that the bases 1 and -1
        // give the same as with a positive exponent.
        let is_negative = exponent.last().copied().filter(|_| is_signed).unwrap_or(Wire::ZERO);
        let (is_one, is_minus_one) = (self.equal(base, &one), if base_is_signed { self.all(base) } else { Wire::ZERO });
        let (is_unit, is_not_zero) = (self.or(is_one, is_minus_one), self.any(base));
        let (vanishes, is_defined) = (self.and(is_negative, !is_unit), self.or(!is_negative, is_not_zero));
        let result = self.choose(vanishes, &vec![Wire::ZERO; base.len()], &result);
        self.defined_if(is_defined, &result)
    }
}

impl Flattener<'_, '_> {
    /// Builds the cell if it is a combinational operator, and returns whether it is one.
    pub(super) fn operator(&mut self, site: &Site, name: &str, cell: &Cell) -> Result<bool, Fault> {
        let (Some(width), Some(_)) = (cell.connections.get("Y").map(Vec::len), cell.connections.get("A")) else {
            return Ok(false);
        };
        let result = match self.routing(site, name, cell, width)? {
            Some(moved) => moved,
            None => match self.computation(site, name, cell, width)? {
                Some(computed) => Wiring::resized(&computed, width, false)
                    .into_iter()
                    .map(|wire| self.circuit.wiring.z_to_x(wire))
                    .collect(),
                None => return Ok(false),
            },
        };
        self.assign_word(site, cell, "Y", &result).map(|()| true)
    }

    /// Builds a cell that only moves or selects bits, such as a shift or a multiplexer, and so passes a `z` through.
    /// Returns its output word, or `None` for any other cell.
    fn routing(&mut self, site: &Site, name: &str, cell: &Cell, width: usize) -> Result<Option<Vec<Wire>>, Fault> {
        let (kind, is_signed) = (&*cell.kind, cell.parameters.is_set("A_SIGNED"));
        Ok(Some(match kind {
            "$buf" | "$_BUF_" | "$pos" => Wiring::resized(&self.word(site, cell, "A")?, width, is_signed),
            "$concat" => [self.word(site, cell, "A")?, self.word(site, cell, "B")?].concat(),
            "$slice" => {
                let offset = cell.parameters.get("OFFSET").and_then(|value| value.number()).unwrap_or(0);
                self.word(site, cell, "A")?.into_iter().skip(offset as usize).take(width).collect()
            }
            "$tribuf" => {
                let (data, enable) = (self.word(site, cell, "A")?, self.sized_word(site, cell, "EN", 1)?[0]);
                let floating = Vec::from_iter(data.iter().map(|_| self.constant(Bit::Z)));
                self.circuit.wiring.choose(enable, &data, &floating)
            }
            "$mux" | "$bwmux" => {
                let (otherwise, then) = (self.word(site, cell, "A")?, self.word(site, cell, "B")?);
                let selects = self.sized_word(site, cell, "S", if kind == "$mux" { 1 } else { width })?;
                let each = selects.into_iter().cycle().zip(then).zip(otherwise);
                each.map(|((select, then), otherwise)| Gates::mux(&mut self.circuit.wiring, select, then, otherwise))
                    .collect()
            }
            "$pmux" => self.parallel_mux(site, name, cell, width)?,
            "$bmux" => {
                let (words, index) = (self.word(site, cell, "A")?, self.word(site, cell, "S")?);
                if width == 0 || index.len() > 30 || words.len() != width << index.len() {
                    return self.wrong_width(cell, "A");
                }
                let word = self.circuit.wiring.select(&Vec::from_iter(words.chunks(width)), &index);
                self.circuit.wiring.tainted_moves(&word, &index)
            }
            "$shl" | "$sshl" | "$shr" | "$sshr" | "$shift" | "$shiftx" => {
                let (a, by) = (self.word(site, cell, "A")?, self.word(site, cell, "B")?);
                self.add_pins(4 * a.len().max(width) * by.len().min(32))?;
                let (wiring, by_is_signed) = (&mut self.circuit.wiring, cell.parameters.is_set("B_SIGNED"));
                let wide = Wiring::resized(&a, a.len().max(width), is_signed);
                let sign = wide.last().copied().filter(|_| is_signed && kind == "$sshr").unwrap_or(Wire::ZERO);
                let moved = match kind {
                    "$shl" | "$sshl" => wiring.shift_left(&wide[..width], &by),
                    "$shr" | "$sshr" => wiring.shift_right(&wide, &by, sign, width),
                    "$shift" => wiring.shift_either_way(&wide, &by, by_is_signed, width),
                    _ => {
                        let within = wiring.shift_either_way(&vec![Wire::ONE; a.len()], &by, by_is_signed, width);
                        let bits = wiring.shift_either_way(&a, &by, by_is_signed, width);
                        within
                            .into_iter()
                            .zip(bits)
                            .flat_map(|(is_within, bit)| wiring.defined_if(is_within, &[bit]))
                            .collect()
                    }
                };
                wiring.tainted_moves(&moved, &by)
            }
            _ => return Ok(None),
        }))
    }

    fn parallel_mux(&mut self, site: &Site, name: &str, cell: &Cell, width: usize) -> Result<Vec<Wire>, Fault> {
        let (otherwise, selects) = (self.word(site, cell, "A")?, self.word(site, cell, "S")?);
        let words = self.sized_word(site, cell, "B", width.saturating_mul(selects.len()))?;
        if selects.is_empty() {
            return Ok(otherwise);
        }
        let wiring = &mut self.circuit.wiring;
        let (chosen, any) = wiring.one_hot(&selects, &words);
        let word = wiring.choose(any, &chosen, &otherwise);
        // A `$pmux` gives `x` while several selects are true. That cannot happen in one that Yosys has made of a
        // `case`, whose items it has found not to overlap, unless the user has only claimed so with `parallel_case`.
        if name.starts_with("$procmux") && !cell.attributes.is_set("parallel_case") {
            return Ok(word);
        }
        let more_than_one = wiring.more_than_one(&selects);
        wiring.overlaps.push(more_than_one);
        Ok(wiring.defined_if(!more_than_one, &word))
    }

    /// Builds an arithmetic, comparison or logic cell, or returns `None` for any other. The caller resizes the result
    /// to `width`.
    fn computation(&mut self, site: &Site, name: &str, cell: &Cell, width: usize) -> Result<Option<Vec<Wire>>, Fault> {
        let (kind, signs) = (&*cell.kind, ["A_SIGNED", "B_SIGNED"].map(|key| cell.parameters.is_set(key)));
        if !kind.starts_with('$') || kind.starts_with("$_") {
            return Ok(None);
        }
        let is_binary = cell.connections.get("B").is_some();
        let (a, b) = (self.word(site, cell, "A")?, if is_binary { self.word(site, cell, "B")? } else { Vec::new() });
        let (is_signed, widest) = (signs[0] && (signs[1] || !is_binary), a.len().max(b.len()));
        let extended = |width: usize| [&a, &b].map(|word| Wiring::resized(word, width, is_signed));
        let ([x, y], [left, right]) = (extended(width), extended(widest));
        let rows = match kind {
            "$mul" | "$div" | "$mod" => widest.max(width),
            "$pow" => a
                .len()
                .max(width)
                .saturating_mul(2 * b.iter().rposition(|&bit| bit != Wire::ZERO).map_or(0, |top| top + 1)),
            _ => 0,
        };
        self.add_pins(rows.saturating_mul(4 * NETS_PER_ADDER * widest.max(width)))?;
        let wiring = &mut self.circuit.wiring;
        let number = match kind {
            "$not" => return Ok(Some(inverted(&x))),
            "$and" => return Ok(Some(wiring.bitwise(Wiring::and, &x, &y))),
            "$or" => return Ok(Some(wiring.bitwise(Wiring::or, &x, &y))),
            "$xor" => return Ok(Some(wiring.bitwise(Wiring::xor, &x, &y))),
            "$xnor" => return Ok(Some(inverted(&wiring.bitwise(Wiring::xor, &x, &y)))),
            "$eq" | "$ne" | "$eqx" | "$nex" => {
                // `===` and the labels of a `case` compare an `x` or a `z` literally, so such a bit never matches a 0
                // or a 1.
                let mut bits = ["A", "B"].into_iter().filter_map(|pin| cell.connections.get(pin)).flatten();
                let is_literal = kind.ends_with('x') || name.starts_with("$procmux");
                let is_never = is_literal && bits.any(|bit| matches!(bit, Bit::X | Bit::Z));
                return Ok(Some(vec![
                    if is_never { Wire::ZERO } else { wiring.equal(&left, &right) } ^ kind.starts_with("$ne"),
                ]));
            }
            "$neg" => wiring.negate_if(Wire::ONE, &x),
            "$add" => Gates::add(wiring, &x, &y, Wire::ZERO).0,
            "$sub" => wiring.subtract(&x, &y).0,
            "$mul" => wiring.multiply(&x, &y),
            "$div" | "$mod" => {
                let [dividend, divisor] = extended(widest.max(width));
                let (results, is_defined) = (wiring.divide(&dividend, &divisor, is_signed), wiring.any(&b));
                wiring.defined_if(is_defined, &results[usize::from(kind == "$mod")][..width])
            }
            "$pow" => wiring.power(&Wiring::resized(&a, a.len().max(width), signs[0]), &b, signs),
            "$lt" | "$ge" => vec![wiring.less(&left, &right, is_signed) ^ (kind == "$ge")],
            "$gt" | "$le" => vec![wiring.less(&right, &left, is_signed) ^ (kind == "$le")],
            _ => return self.logic(site, cell, &a, &b),
        };
        Ok(Some(wiring.tainted(&number, &[&a, &b])))
    }

    fn logic(&mut self, site: &Site, cell: &Cell, a: &[Wire], b: &[Wire]) -> Result<Option<Vec<Wire>>, Fault> {
        let wiring = &mut self.circuit.wiring;
        Ok(Some(vec![match &*cell.kind {
            "$reduce_and" => wiring.all(a),
            "$reduce_or" | "$reduce_bool" => wiring.any(a),
            "$reduce_xor" => wiring.tree(Wiring::xor, a),
            "$reduce_xnor" => !wiring.tree(Wiring::xor, a),
            "$logic_not" => !wiring.any(a),
            "$logic_or" => wiring.any(&[a, b].concat()),
            "$logic_and" => {
                let (a, b) = (wiring.any(a), wiring.any(b));
                wiring.and(a, b)
            }
            "$lut" => {
                let table = Vec::from_iter(cell.parameters.get("LUT").into_iter().flat_map(|value| value.bits()));
                if a.len() > 30 || table.len() < 1 << a.len() {
                    return self.wrong_width(cell, "A");
                }
                let table = Vec::from_iter(table[..1 << a.len()].iter().map(|&bit| self.constant(bit)));
                self.circuit.wiring.select(&Vec::from_iter(table.chunks(1)), a)[0]
            }
            "$demux" => {
                let (index, width) = (self.word(site, cell, "S")?, self.pin_bits(cell, "Y")?.len());
                if a.is_empty() || index.len() > 30 || width != a.len() << index.len() {
                    return self.wrong_width(cell, "Y");
                }
                let wiring = &mut self.circuit.wiring;
                let hits = wiring.decode(&index, 1 << index.len());
                return Ok(Some(
                    hits.into_iter().flat_map(|hit| wiring.bitwise(Wiring::and, a, &vec![hit; a.len()])).collect(),
                ));
            }
            _ => return Ok(None),
        }]))
    }
}
