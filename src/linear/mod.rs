//! GMRES and direct solvers for second-kind systems. Nothing here knows the equation.
//!
//! Work is cut into pieces of fixed size and partial sums are added in order, so every result is
//! the same to the bit for any number of threads.

mod anderson;
mod assembly;
mod clusters;
mod contraction;
mod cross;
pub(crate) mod dense;
mod elimination;
mod entries;
mod factors;
mod frontal;
mod gmres;
mod interpolative;
mod least_squares;
mod lu;
mod mirrored;
mod nested;
mod packed;
mod seam;
mod skeleton;
mod sketch;
#[cfg(test)]
mod tests;

pub(crate) use anderson::Anderson;
pub(crate) use contraction::{Contraction, Weighting, repaying_sums};
pub(crate) use cross::take_crosses;
pub(crate) use entries::{Entries, Images};
pub(crate) use factors::Factors;
pub(crate) use frontal::Frontal;
pub(crate) use gmres::{Preconditioner, Settings, Status, flexible_gmres, gmres};
pub(crate) use lu::{Lu, Singular};
pub(crate) use mirrored::Mirrored;
pub(crate) use nested::{Items, Nested, PanelEntries, REPAYING_PRODUCTS};
pub(crate) use packed::Packed;
