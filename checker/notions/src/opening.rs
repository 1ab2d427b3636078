//! What the options force on the inputs in the opening cycles: `--reset`, `--release`, `--reboot` and `--reset-clock`.

use crate::error::mismatch;
use crate::ports::find_input;
use crate::{Error, Input, InputKind, Options};

/// The number of steps in one period of a `--clock`: two if it toggles, and else one.
pub(crate) fn clock_period(inputs: &[Input]) -> u32 {
    1 + u32::from(inputs.iter().any(|input| input.kind == InputKind::Toggling))
}

/// The number of steps in one opening cycle. In the cycle model each step has a clock edge already, so there
/// `--reset-clock` changes nothing.
pub(crate) fn opening_period(inputs: &[Input], options: &Options, has_steps: bool) -> u32 {
    if has_steps && !options.reset_clocks.is_empty() { 2 } else { clock_period(inputs) }
}

/// Sets `Input::held` and `Input::script`.
pub(crate) fn force_opening(inputs: &mut [Input], options: &Options, period: u32) -> Result<(), Error> {
    let mut held_inputs = Vec::new();
    for hold in &options.resets {
        let position = find_input(inputs, &hold.input).or_else(|why| mismatch(format!("--reset: {why}")))?;
        let held = (hold.value, hold.cycles * period);
        match inputs[position].held.replace(held) {
            None => held_inputs.push((position, held)),
            Some(earlier) if earlier == held => {}
            Some(_) => return mismatch(format!("--reset: input `{}` is held in two ways", hold.input)),
        }
    }
    options.reboot.iter().try_for_each(|stimulus| stimulus.apply(inputs, period))?;
    for (position, (value, steps)) in held_inputs.into_iter().filter(|_| options.release > 0) {
        let input = &mut inputs[position];
        if !input.script.is_empty() {
            return mismatch(format!("--release: input `{}` is also driven by --reboot", input.name));
        }
        input.script = vec![None; steps as usize];
        input.script.resize((steps + options.release * period) as usize, Some(!value));
    }
    for name in &options.reset_clocks {
        let position = find_input(inputs, name).or_else(|why| mismatch(format!("--reset-clock: {why}")))?;
        let input = &mut inputs[position];
        if input.held.is_some() || !input.script.is_empty() {
            return mismatch(format!("--reset-clock: input `{name}` is driven in two ways"));
        }
        input.script =
            (0..options.opening() * period).filter(|_| period == 2).map(|step| Some(step % 2 == 1)).collect();
    }
    Ok(())
}
