//! Solves the modified biharmonic equation Δ(Δ − λ²)u = 0 in two dimensions.

#![warn(missing_docs)]
#![forbid(unsafe_code)]
// Vector kernels index small arrays, since iterator closures would not inherit the instruction set.
#![allow(clippy::needless_range_loop)]

pub mod disk;
mod error;
pub mod flow;
mod fmm;
mod geometry;
mod kernel;
mod lazy;
mod linear;
#[cfg(feature = "files")]
pub mod output;
#[cfg(feature = "files")]
pub mod problem;
mod progress;
mod quadrature;
mod simd;
mod solver;
mod spares;
pub mod special;

pub use error::{Error, Result};
pub use fmm::{Sum, SumBuilder};
pub use geometry::{Curve, Domain};
pub use kernel::{ExactField, Green, Source};
pub use progress::Progress;
pub use solver::{
    Data, Density, Fields, Load, Method, Probe, Seconds, Solution, Solver, SolverBuilder, Wall,
};

/// Runs the programs in the manual as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/library.md")]
    struct Library;
    #[doc = include_str!("../docs/disk.md")]
    struct Disk;
    #[doc = include_str!("../docs/time-stepping.md")]
    struct TimeStepping;
}
