//! Classes of flops that may be each other's partners.

use lockstep_notions::{Problem, Side};
use rustc_hash::FxHashMap;

/// Positions of flops, in the spec and in the impl.
pub(super) type Class = [Vec<usize>; 2];

/// The flops of both designs that an output can depend on.
pub(super) fn observed(problem: &Problem) -> Class {
    [Side::Spec, Side::Impl].map(|side| problem.observed_flops(side))
}

/// Each with its side.
pub(super) fn members(class: &Class) -> impl Iterator<Item = (usize, usize)> {
    class.iter().enumerate().flat_map(|(side, flops)| flops.iter().map(move |&flop| (side, flop)))
}

pub(super) fn is_shared(class: &Class) -> bool {
    class.iter().all(|flops| !flops.is_empty())
}

/// Whether it has more than one way to pair its flops.
pub(super) fn is_open(class: &Class) -> bool {
    is_shared(class) && class[0].len() + class[1].len() > 2
}

/// The groups with one key that have flops of both designs, and last all the rest. So a place where the designs do
/// differ does not spread.
pub(super) fn groups(class: &Class, mut key: impl FnMut(usize, usize) -> u64) -> Vec<Class> {
    let (mut positions, mut groups) = (FxHashMap::default(), Vec::<Class>::new());
    for (side, flop) in members(class) {
        let position = *positions.entry(key(side, flop)).or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Class::default);
        groups[position][side].push(flop);
    }
    let mut rest = Class::default();
    for lonely in groups.extract_if(.., |group| !is_shared(group)) {
        rest.iter_mut().zip(lonely).for_each(|(all, own)| all.extend(own));
    }
    rest.iter_mut().for_each(|flops| flops.sort_unstable());
    groups.push(rest);
    groups
}

/// Each open class as its groups.
pub(super) fn split(classes: Vec<Class>, mut key: impl FnMut(usize, usize) -> u64) -> Vec<Class> {
    let finer =
        classes.into_iter().flat_map(|class| if is_open(&class) { groups(&class, &mut key) } else { vec![class] });
    finer.filter(|class| members(class).next().is_some()).collect()
}

/// For a class that nothing splits, and that is taken for symmetric: two flops of one name, or else the first two,
/// become a class.
pub(super) fn pick(classes: &mut Vec<Class>, open: usize, problem: &Problem) {
    let ([own, others], flops) = (&mut classes[open], [0, 1].map(|side| &problem.designs[side].netlist.flops));
    let name = &flops[0][own[0]].name;
    let other = others.iter().position(|&other| flops[1][other].named_in_file && flops[1][other].name == *name);
    let picked = [vec![own.remove(0)], vec![others.remove(other.unwrap_or(0))]];
    classes.push(picked);
}

/// Each flop of the spec that shares a class, with a flop of the impl.
pub(super) fn pairs(classes: &[Class]) -> impl Iterator<Item = (usize, usize)> {
    classes.iter().flat_map(|[own, others]| own.iter().copied().zip(others.iter().copied().cycle()))
}
