//! The fast multipole method, stable for every λ ≥ 0.
//!
//! About a box of width s, with ζ = (x − centre)/s and κ = λs, fields are real parts of series in
//! multiples of the paper's functions, scaled to stay near one as λ → 0:
//!
//! ```text
//! local:      φₙ = ζⁿ,                  πₙ = ζⁿ |ζ|² p̂ₙ     (rⁿ and Pₙ)
//! multipole:  qₙ = ζ⁻ⁿ |ζ|² q̂ₙ,         kₙ = ζ⁻ⁿ k̂ₙ         (Qₙ and Kₙ)
//! ```
//!
//! Graf's addition theorem then has no cancellation in it:
//!
//! ```text
//! G(x − y) = −s²/(2π) Σₙ Re[φₙ(y) qₙ(x) + πₙ(y) kₙ(x)] / max(n, 1).
//! ```
//!
//! Where κ is so large that K₀ has died away between separated boxes, πₙ and kₙ are dropped and the
//! harmonic part is kept. The same harmonic expansions sum the Laplace kernel.
//!
//! Since ζ⁻ⁿ = kₙ − κ²qₙ, the expansions of G hold harmonic fields too. So the sinks of a double layer
//! need no pass of their own.

mod basis;
mod block;
mod expansion;
mod far_field;
mod level;
mod mutual;
mod near_field;
mod sorted;
mod sum;
#[cfg(test)]
mod tests;
mod translation;
mod tree;
mod turning;

pub(crate) use far_field::{FarField, FarSpace, Potential};
pub(crate) use mutual::mutual_near_field;
pub(crate) use near_field::near_field;
pub use sum::{Sum, SumBuilder};
pub(crate) use tree::{Costs, Tree};
