//! The boundary integral equation: its operator, its refinement, and the fields of its solution.
//!
//! Inside this folder, lengths are in the mesh's units and vectors are complex numbers. The
//! equation for the density μ of [`crate::kernel::layer`] is μ/2 + ∫ ∇(…) ds = ∇u on the walls.

mod builder;
mod check;
mod consistency;
mod constraints;
mod corner;
mod data;
mod discretisation;
mod entries;
mod evaluator;
mod factored;
mod layers;
mod loads;
mod operator;
mod physics;
mod probe;
mod refinement;
mod sampler;
mod solution;
mod solve;
mod summation;
mod system;

pub use builder::{Method, SolverBuilder};
pub(crate) use data::Prescribed;
pub use data::{Data, Wall};
pub use loads::Load;
pub use probe::{Fields, Probe};
pub use solution::{Density, Seconds, Solution};
pub use solve::Solver;
pub(crate) use solve::nodes;

use num_complex::Complex64;

/// The scalar product.
fn along(a: Complex64, b: Complex64) -> f64 {
    a.re * b.re + a.im * b.im
}

/// The length of the longest vector.
fn largest(vectors: &[Complex64]) -> f64 {
    match vectors.iter().map(Complex64::norm_sqr).fold(0.0, f64::max) {
        square if square.is_normal() => square.sqrt(),
        _ => vectors.iter().map(|vector| vector.norm()).fold(0.0, f64::max),
    }
}
