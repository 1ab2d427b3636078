//! Ports that have other names than their nets, as in `module m (.bus({a, b[1]}))`. Synthesis tools write them where a
//! bus has been split.

use rustc_hash::FxHashSet;

use super::number::MAX_WIDTH;
use super::parser::Parser;
use super::syntax::{Declaration, DeclarationId, Expression, ExpressionId, Module, NetKind};
use crate::hierarchy::Span;
use crate::place::Fault;

/// Appends the net bits that an expression is made of, rightmost first. Returns `None` unless it consists only of nets,
/// selects within their ranges and concatenations without repetition, and has at most `MAX_WIDTH` bits.
fn gather(module: &Module, id: ExpressionId, bits: &mut Vec<(DeclarationId, usize)>) -> Option<()> {
    match &module[id] {
        &Expression::Net(net) => bits.extend((0..module[net].width()).map(|bit| (net, bit))),
        &Expression::Select(net, part, _) => {
            let (left, right) = (module[net].span?.bit(part.left)?, module[net].span?.bit(part.right)?);
            bits.extend((right..=Some(left).filter(|&left| left >= right)?).map(|bit| (net, bit)));
        }
        Expression::Join(1, parts) => parts.iter().rev().try_for_each(|&part| gather(module, part, bits))?,
        _ => return None,
    }
    (bits.len() <= MAX_WIDTH).then_some(())
}

impl Parser<'_> {
    /// Parses a port such as `.bus({a, b})`, starting after the dot. The port gets a declaration of its own, which no
    /// name in the module refers to.
    pub(super) fn port_alias(&mut self) -> Result<(DeclarationId, ExpressionId), Fault> {
        let (place, name) = (self.token.place, self.name()?);
        self.expect("(")?;
        let inner = self.operand()?;
        self.expect(")")?;
        let declaration =
            Declaration { name, place, span: None, direction: None, kind: NetKind::Wire, is_signed: false, init: None };
        self.module.declarations.push(declaration);
        Ok((DeclarationId(self.module.declarations.len() as u32 - 1), inner))
    }

    /// Gives each port such as `.bus({a, b})` its width and the direction of its nets, which then have none. Fails if
    /// those nets differ in direction or belong to another port too. This runs after the module's body, where the nets
    /// are declared.
    pub(super) fn resolve_aliases(&mut self, aliases: &[(DeclarationId, ExpressionId)]) -> Result<(), Fault> {
        let (module, mut taken) = (&mut self.module, FxHashSet::default());
        for &(port, inner) in aliases {
            let mut bits = Vec::new();
            let is_plain =
                gather(module, inner, &mut bits).is_some() && bits.iter().all(|&(net, bit)| taken.insert((net.0, bit)));
            let direction = bits.first().and_then(|&(net, _)| module[net].direction);
            if !is_plain
                || bits.iter().any(|&(net, _)| module[net].direction != direction || module.ports.contains(&net))
            {
                return module[port].place.fail(format!(
                    "port `{}` must stand for nets of one direction that no other port has",
                    module[port].name
                ));
            }
            let whole = if let Expression::Net(net) = module[inner] { Some(&module[net]) } else { None };
            let joined = (bits.len() > 1).then_some(Span { left: bits.len() as i32 - 1, right: 0 });
            let (span, is_signed) = whole.map_or((joined, false), |net| (net.span, net.is_signed));
            let declaration = &mut module.declarations[port.0 as usize];
            (declaration.span, declaration.is_signed, declaration.direction) = (span, is_signed, direction);
            module.aliases.push((port, bits));
        }
        taken.into_iter().for_each(|(net, _)| module.declarations[net as usize].direction = None);
        Ok(())
    }
}
