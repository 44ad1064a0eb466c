//! Integrals over one panel for a target on it or near it, for any λ × panel length.
//!
//! The kernel is never split into a logarithm and smooth parts, which fails once λ × length passes
//! about four. It is sampled on a rule graded towards the target, and the density is interpolated.

mod graded;
mod near;
mod points;
mod rule;
mod stored;

pub(crate) use near::{Block, CLOSING_DEGREE, EXCLUSION, Integrator, PanelDensity};
pub(crate) use stored::StoredCorrection;
