//! Points to twice the working precision.
//!
//! A target may lie a few thousandths of a panel's length from a node. Their difference is right to
//! rounding only if neither was rounded, not even from the panel's start.

use num_complex::Complex64;

/// A rounded position, and its residue: what that lacks.
pub(crate) type Site = [Complex64; 2];

/// a + b with no rounding, by Knuth's sum.
pub(crate) fn exact_sum(a: Complex64, b: Complex64) -> Site {
    let sum = a + b;
    let taken = sum - a;
    [sum, (a - (sum - taken)) + (b - taken)]
}
