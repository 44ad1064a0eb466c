//! Body forces on a uniform grid, for smooth walls: the force is extended past them, and an FFT gives
//! a particular solution.

mod checkpoint;
mod extension;
mod filter;
mod fourier;
mod grid;
mod health;
mod lay;
mod solver;
mod spline;
mod stepper;
mod table;
#[cfg(test)]
mod tests;
mod volume;

pub(super) use solver::{GridFlow, UniformSolver};
pub(super) use stepper::UniformStepper;
