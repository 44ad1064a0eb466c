//! The elimination of one cluster's redundant unknowns.
//!
//! Let the redundant unknowns r meet the outside as the combination T of the skeleton s does, in
//! rows and columns alike. Subtracting that combination cuts them off from the outside, and turns
//! the cluster's own block D into
//!
//! ```text
//! X_sr = D_sr − D_ss T      X_rs = D_rs − Tᵀ D_ss      X_rr = D_rr − D_rs T − Tᵀ X_sr
//! ```
//!
//! What remains for the skeleton is the Schur complement D_ss − X_sr X_rr⁻¹ X_rs.

use faer::Mat;

use super::dense::{Lu, Singular, add_product, submatrix};
use super::interpolative::Interpolation;
use super::packed::Packed;

/// Unknowns that are still in the system, and their block of its matrix.
pub(super) struct Block {
    pub unknowns: Vec<usize>,
    pub matrix: Mat<f64>,
}

/// One cluster's factors.
pub(super) struct Elimination {
    /// Where the skeleton's unknowns stand in the cluster's part of a vector, and then the rest.
    places: Vec<u32>,
    skeleton: usize,
    /// X_rr.
    pivot: Lu,
    /// The first rows of T, and their number. The others are zero.
    weights: Packed,
    rank: usize,
    /// X_sr.
    lower: Packed,
    /// X_rr⁻¹ X_rs.
    upper: Packed,
}

impl Elimination {
    /// Returns the factors and what remains of the block. `place` says where an unknown stands.
    pub fn new(
        block: &Block,
        (split, tolerance): (Interpolation, f64),
        place: impl Fn(usize) -> usize,
    ) -> Result<(Self, Block), Singular> {
        let (s, r, t) = (&split.skeleton, &split.redundant, split.weights.as_ref());
        let [mut ss, mut sr, mut rs, mut rr] =
            [(s, s), (s, r), (r, s), (r, r)].map(|(i, j)| submatrix(&block.matrix, i, j));
        let rank = t.nrows();
        add_product(sr.as_mut(), -1.0, ss.subcols(0, rank), t);
        add_product(rr.as_mut(), -1.0, rs.subcols(0, rank), t);
        add_product(rr.as_mut(), -1.0, t.transpose(), sr.subrows(0, rank));
        add_product(rs.as_mut(), -1.0, t.transpose(), ss.subrows(0, rank));
        let pivot = Lu::new(rr)?;
        let upper = pivot.solve_columns(&rs);
        add_product(ss.as_mut(), -1.0, sr.as_ref(), upper.as_ref());

        let [weights, lower, upper] =
            [t, sr.as_ref(), upper.as_ref()].map(|part| Packed::new(part, tolerance));
        let places = s.iter().chain(r).map(|&i| place(block.unknowns[i]) as u32).collect();
        let unknowns = s.iter().map(|&i| block.unknowns[i]).collect();
        let elimination = Self { places, skeleton: s.len(), pivot, weights, rank, lower, upper };
        Ok((elimination, Block { unknowns, matrix: ss }))
    }

    /// The step towards the root: x_r ← X_rr⁻¹ (x_r − Tᵀ x_s), then x_s ← x_s − X_sr x_r.
    pub fn forward(&self, x: &mut [f64], space: &mut Vec<f64>) {
        self.update(x, space, |skeleton, redundant, spare| {
            spare.copy_from_slice(redundant);
            self.weights.subtract_transposed(spare, &skeleton[..self.rank]);
            self.pivot.solve_into(spare, redundant);
            self.lower.subtract_image(skeleton, redundant);
        });
    }

    /// The step back: x_r ← x_r − X_rr⁻¹ X_rs x_s, then x_s ← x_s − T x_r.
    pub fn backward(&self, x: &mut [f64], space: &mut Vec<f64>) {
        self.update(x, space, |skeleton, redundant, _| {
            self.upper.subtract_image(redundant, skeleton);
            self.weights.subtract_image(&mut skeleton[..self.rank], redundant);
        });
    }

    /// Lets `step` change x_s and x_r, with room for another x_r.
    fn update(
        &self,
        x: &mut [f64],
        space: &mut Vec<f64>,
        step: impl FnOnce(&mut [f64], &mut [f64], &mut [f64]),
    ) {
        space.clear();
        space.extend(self.places.iter().map(|&place| x[place as usize]));
        space.resize(2 * self.places.len() - self.skeleton, 0.0);
        let (own, spare) = space.split_at_mut(self.places.len());
        let (skeleton, redundant) = own.split_at_mut(self.skeleton);
        step(skeleton, redundant, spare);
        self.places.iter().zip(own).for_each(|(&place, value)| x[place as usize] = *value);
    }
}
