//! What a problem remembers of how its designs were read.

use std::sync::Arc;

use lockstep_hdl::Rules;

use crate::choice::Mirror;
use crate::{ArrayPair, Attachment, Tie, streams};

/// The facts that reading the designs has settled. They stay the same when the problem is recast for another notion.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub attachments: Arc<Vec<Attachment>>,
    pub rules: Rules,
    /// The reason why the designs need the step model, or `None` if a step is a whole clock cycle.
    pub steps: Option<String>,
    /// The instance name and the module name of each pair of black boxes, and of memories that are treated like them.
    pub boxes: Vec<[String; 2]>,
    /// A warning that a pass under these rules proves less than a pass under the current rules, and why.
    pub caveat: Option<&'static str>,
    /// The flops that match by name. `None` means that flops are matched later, by exactly equal names only.
    pub(crate) namesakes: Option<Vec<Tie>>,
    /// Where the impl holds a copy of the spec, if this problem is the second obligation of another.
    pub(crate) mirror: Option<Mirror>,
    pub arrays: Vec<ArrayPair>,
    pub(crate) streams: Vec<streams::Interface>,
    /// Whether this is the problem of `Problem::array_search`.
    pub(crate) is_search: bool,
}
