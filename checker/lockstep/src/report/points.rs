//! The compare points and the suspects of a report.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap};

use lockstep_correspondence::{self as inner, Basis, Correspondence, Standing};
use lockstep_netlist::Lit;
use lockstep_notions::{Problem, Side};
use serde::{Deserialize, Serialize};

use super::terms::listed;

/// The *compare points*: the outputs, and the flops that are related to flops of the other design. A point passes if it
/// agrees in any cycle that begins with all related flops in agreement. One that fails says where to look, and need not
/// be a difference that a run can show.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Points {
    /// How many points pass.
    pub passing: usize,
    /// The points that fail.
    pub failing: Vec<Point>,
    /// The points that are not decided.
    pub open: Vec<Point>,
    /// The flops that an output can depend on, and that are in no point.
    pub unmatched: Unmatched,
}

/// One compare point.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// Its flop or output in the spec. Where a flop of the impl is related to something else, this describes that.
    pub spec: String,
    /// The same for the impl.
    #[serde(rename = "impl")]
    pub implementation: String,
    /// Whether it is an output.
    #[serde(default, rename = "output", skip_serializing_if = "std::ops::Not::not")]
    pub is_output: bool,
}

/// The flops of each design that are in no compare point.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unmatched {
    /// Those of the spec.
    pub spec: Vec<String>,
    /// Those of the impl.
    #[serde(rename = "impl")]
    pub implementation: Vec<String>,
}

/// A cell or a line of the impl that could explain a difference or a failing point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Suspect {
    /// The name of the instance, or of the signal that the line computes.
    pub name: String,
    /// The file that it is in.
    pub file: String,
    /// Its line, counted from 1, if the format has lines.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

impl Suspect {
    pub(crate) fn of(inner::Suspect { name, file, line }: &inner::Suspect) -> Suspect {
        Suspect { name: name.clone(), file: file.display().to_string(), line: *line }
    }
}

impl std::fmt::Display for Suspect {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let line = self.line.map_or(String::new(), |line| format!(":{line}"));
        write!(f, "{} ({}{line})", self.name, self.file)
    }
}

impl std::fmt::Display for Point {
    /// The name in the spec, followed by that in the impl if it differs in more than punctuation.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match lockstep_notions::name_key(&self.spec) == lockstep_notions::name_key(&self.implementation) {
            true => f.write_str(&self.spec),
            false => write!(f, "{} (impl: {})", self.spec, self.implementation),
        }
    }
}

/// The name by which a user knows each flop of a design. The flops that the step model adds to one get its name.
pub(super) fn flop_names(problem: &Problem, side: Side) -> Vec<String> {
    let design = &problem.designs[side as usize];
    let mut names = match side {
        Side::Spec => Vec::from_iter(design.netlist.flops.iter().map(|flop| flop.name.clone())),
        Side::Impl => design.flop_names().into_iter().map(|mut names| names.swap_remove(0)).collect(),
    };
    let written: HashMap<&str, usize> =
        design.netlist.flops[..design.flops].iter().map(|flop| &*flop.name).zip(0..).collect();
    for (added, flop) in design.netlist.flops.iter().enumerate().skip(design.flops) {
        if let Some(&owner) = flop.name.rsplit_once(':').and_then(|(name, _)| written.get(name)) {
            names[added] = names[owner].clone();
        }
    }
    names
}

impl Points {
    pub(crate) fn of(problem: &Problem, correspondence: &Correspondence) -> Points {
        let names = LazyCell::new(|| [Side::Spec, Side::Impl].map(|side| flop_names(problem, side)));
        let describe = |point: &inner::Point| {
            let member = correspondence
                .member_flop(point)
                .map_or("a gate".into(), |flop| names[point.side as usize][flop].clone());
            let read = correspondence.support(point).into_iter().map(|(side, flop)| match side == point.side {
                true => format!("{}.{}", side.word(), names[side as usize][flop]),
                false => names[side as usize][flop].clone(),
            });
            let value = match &Vec::from_iter(read)[..] {
                [] => format!("constant {}", u8::from(point.value == Lit::TRUE)),
                [flop] => flop.clone(),
                flops => format!("a function of {}", listed(flops)),
            };
            let [spec, implementation] = if point.side == Side::Spec { [member, value] } else { [value, member] };
            Point { spec, implementation, is_output: false }
        };
        let mut points = Points::default();
        // The step model has several flops for a register. They make one point, which has the worst of their standings.
        let (mut all, mut places) = (Vec::<(Point, Standing)>::new(), HashMap::new());
        for point in &correspondence.points {
            if point.standing == Standing::Passing && problem.reading.steps.is_none() {
                points.passing += 1;
                continue;
            }
            let described = describe(point);
            let place = *places.entry(described.clone()).or_insert(all.len());
            all.extend((place == all.len()).then_some((described, point.standing)));
            all[place].1 = all[place].1.max(point.standing);
        }
        for (output, &standing) in
            problem.outputs.iter().zip(&correspondence.outputs).filter(|(output, _)| output.flops.is_none())
        {
            let in_impl =
                problem.designs[1].netlist.outputs.get(output.ports[1]).map_or(&output.name, |port| &port.name);
            all.push((Point { spec: output.name.clone(), implementation: in_impl.clone(), is_output: true }, standing));
        }
        for (point, standing) in all {
            match standing {
                Standing::Passing => points.passing += 1,
                Standing::Failing => points.failing.push(point),
                Standing::Open => points.open.push(point),
            }
        }
        let [spec, implementation] = [0, 1].map(|side| {
            let written = correspondence.unmatched[side].iter().filter(|&&flop| flop < problem.designs[side].flops);
            written.map(|&flop| names[side][flop].clone()).collect()
        });
        Points { unmatched: Unmatched { spec, implementation }, ..points }
    }

    /// A label and a list of names for each kind of point that does not pass.
    #[doc(hidden)]
    pub fn flaws(&self) -> Vec<(&'static str, String)> {
        let list = |points: &[Point]| listed(&Vec::from_iter(points.iter().map(Point::to_string)));
        let sides = [("spec", &self.unmatched.spec), ("impl", &self.unmatched.implementation)];
        let unmatched = sides
            .iter()
            .filter(|(_, flops)| !flops.is_empty())
            .map(|(side, flops)| format!("in the {side}, {}", listed(flops)));
        let rows = [
            ("failing", list(&self.failing)),
            ("open", list(&self.open)),
            ("unmatched", Vec::from_iter(unmatched).join("; ")),
        ];
        rows.into_iter().filter(|(_, text)| !text.is_empty()).collect()
    }

    /// How many points there are of each kind, in words.
    #[doc(hidden)]
    pub fn counts(&self) -> String {
        let unmatched = self.unmatched.spec.len() + self.unmatched.implementation.len();
        let others = [(self.failing.len(), "failing"), (self.open.len(), "open"), (unmatched, "unmatched")];
        let others = others.into_iter().filter(|&(count, _)| count > 0);
        others.fold(format!("{} passing", self.passing), |text, (count, kind)| format!("{text}, {count} {kind}"))
    }
}

/// How many flops are related in other ways than by name, in words.
pub(super) fn relations(problem: &Problem, correspondence: &Correspondence) -> Vec<String> {
    let mut counts = BTreeMap::new();
    for point in correspondence.points.iter().filter(|point| point.basis != Basis::Name) {
        let is_written =
            correspondence.member_flop(point).is_none_or(|flop| flop < problem.designs[point.side as usize].flops);
        *counts.entry(point.basis).or_insert(0) += usize::from(is_written);
    }
    let how = |basis| match basis {
        Basis::Name => "by name",
        Basis::Order => "by order",
        Basis::Structure => "by structure",
        Basis::Behaviour => "by behaviour",
        Basis::Constant => "constant",
        Basis::Recoded => "in recoded state machines",
        Basis::Moved => "moved across logic",
    };
    counts.into_iter().filter(|&(_, count)| count > 0).map(|(basis, count)| format!("{count} {}", how(basis))).collect()
}
