//! Candidate classes for register correspondence: the flops of one class may correspond to each other.

use lockstep_notions::{Problem, Side};
use rustc_hash::FxHashMap;

/// Positions of flops, in the spec and in the impl.
pub(super) type Class = [Vec<usize>; 2];

/// The flops of both designs that an output can depend on.
pub(super) fn observed(problem: &Problem) -> Class {
    [Side::Spec, Side::Impl].map(|side| problem.observed_flops(side))
}

/// The flops of a class, each as its side (0 for the spec, 1 for the impl) and its position.
pub(super) fn members(class: &Class) -> impl Iterator<Item = (usize, usize)> {
    class.iter().enumerate().flat_map(|(side, flops)| flops.iter().map(move |&flop| (side, flop)))
}

pub(super) fn is_shared(class: &Class) -> bool {
    class.iter().all(|flops| !flops.is_empty())
}

/// Whether the class leaves more than one way to pair its flops.
pub(super) fn is_open(class: &Class) -> bool {
    is_shared(class) && class[0].len() + class[1].len() > 2
}

/// Splits a class by `key`. The groups that have flops of both designs come first, and all other flops form one last
/// group. That group may be empty. Its flops stay together so that a local difference between the designs does not
/// split further classes.
pub(super) fn groups(class: &Class, mut key: impl FnMut(usize, usize) -> u64) -> Vec<Class> {
    let (mut positions, mut groups) = (FxHashMap::default(), Vec::<Class>::new());
    for (side, flop) in members(class) {
        let position = *positions.entry(key(side, flop)).or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Class::default);
        groups[position][side].push(flop);
    }
    let mut rest = Class::default();
    for unshared in groups.extract_if(.., |group| !is_shared(group)) {
        rest.iter_mut().zip(unshared).for_each(|(all, flops)| all.extend(flops));
    }
    rest.iter_mut().for_each(|flops| flops.sort_unstable());
    groups.push(rest);
    groups
}

/// Splits by `key` each class that leaves more than one way to pair its flops.
pub(super) fn split(classes: Vec<Class>, mut key: impl FnMut(usize, usize) -> u64) -> Vec<Class> {
    let finer =
        classes.into_iter().flat_map(|class| if is_open(&class) { groups(&class, &mut key) } else { vec![class] });
    finer.filter(|class| members(class).next().is_some()).collect()
}

/// Picks a pair from the class at position `open`, which no test splits, and whose flops are therefore taken to be
/// symmetric. Its first flop of the spec forms a new class with the impl's flop of the same name, or else with the
/// impl's first.
pub(super) fn pick(classes: &mut Vec<Class>, open: usize, problem: &Problem) {
    let ([spec_flops, impl_flops], flops) =
        (&mut classes[open], [0, 1].map(|side| &problem.designs[side].netlist.flops));
    let name = &flops[0][spec_flops[0]].name;
    let other = impl_flops.iter().position(|&other| flops[1][other].named_in_file && flops[1][other].name == *name);
    let picked = [vec![spec_flops.remove(0)], vec![impl_flops.remove(other.unwrap_or(0))]];
    classes.push(picked);
}

/// Pairs each flop of the spec with a flop of the impl from its class, if the class has any. They are taken in order,
/// and the impl's flops are used again if it has fewer.
pub(super) fn pairs(classes: &[Class]) -> impl Iterator<Item = (usize, usize)> {
    classes
        .iter()
        .flat_map(|[spec_flops, impl_flops]| spec_flops.iter().copied().zip(impl_flops.iter().copied().cycle()))
}
