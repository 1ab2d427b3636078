//! A counterexample as a short table.

use lockstep::Divergence;
use lockstep::unstable::Excerpt;

const FLOPS_NAMED: usize = 8;

pub(super) fn table(excerpt: &Excerpt, diverged: Option<&Divergence>) -> String {
    let cycles = excerpt.cycles.clone().map(|cycle| cycle.to_string());
    let mut rows: Vec<(&str, Vec<String>)> = vec![("cycle", cycles.collect())];
    rows.extend(excerpt.rows.iter().map(|row| (&*row.name, row.cells())));

    let name_width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let least = excerpt.cycles.end().to_string().len();
    let width = |column: usize| 1 + rows.iter().map(|(_, cells)| cells[column].len()).fold(least, usize::max);
    let render = |(name, cells): &(&str, Vec<String>)| {
        let cells = cells.iter().enumerate().map(|(column, cell)| format!("{cell:>0$}", width(column)));
        format!("  {name:<name_width$} {}", String::from_iter(cells))
    };
    let mut lines: Vec<String> = rows.iter().map(render).collect();
    if !excerpt.starts.is_empty() {
        lines.push(format!("  start values that matter to the difference: {}", excerpt.starts.join(", ")));
    }
    if let Some(Divergence { cycle, flops, .. }) = diverged {
        let pair = |[spec, implementation]: &[String; 2]| match spec == implementation {
            true => spec.clone(),
            false => format!("{spec} (impl.{implementation})"),
        };
        let more = Some(flops.len().saturating_sub(FLOPS_NAMED))
            .filter(|&more| more > 0)
            .map_or(String::new(), |more| format!(" and {more} more"));
        let names: Vec<String> = flops.iter().take(FLOPS_NAMED).map(pair).collect();
        lines.push(format!("  paired flops first diverge in cycle {cycle}: {}{more}", names.join(", ")));
    }
    if !excerpt.hidden.is_empty() {
        lines.push(format!("  only in the full trace: {}", excerpt.hidden.join(", ")));
    }
    lines.join("\n")
}
