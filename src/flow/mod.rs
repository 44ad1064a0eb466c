//! Body forces, and the Navier–Stokes equations in time.
//!
//! A [`ForcedSolver`] extends the force past the walls, takes a particular solution by FFT, and
//! corrects its wall values by a boundary solve. A [`Stepper`] makes one such solve a step.

mod checkpoint;
mod extension;
mod field;
mod filter;
mod forced;
mod fourier;
mod grid;
mod health;
mod scheme;
mod setup;
mod solution;
mod spline;
mod stepper;
mod survey;
#[cfg(test)]
mod tests;
mod volume;

#[cfg(feature = "files")]
pub(crate) use checkpoint::checksum;
pub use forced::{ForcedSolver, ForcedSolverBuilder};
pub use setup::StepperBuilder;
pub use solution::ForcedSolution;
pub use stepper::Stepper;
