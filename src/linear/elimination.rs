//! The elimination of one cluster's redundant unknowns.
//!
//! Let the redundant unknowns r meet the outside as a combination of the skeleton s does: T in the
//! columns, and U in the rows. Subtracting those cuts them off from the outside, and turns the
//! cluster's own block D into
//!
//! ```text
//! X_sr = D_sr − D_ss T      X_rs = D_rs − Uᵀ D_ss      X_rr = D_rr − D_rs T − Uᵀ X_sr
//! ```
//!
//! What remains for the skeleton is the Schur complement D_ss − X_sr X_rr⁻¹ X_rs.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::dense::add_product;
use super::interpolative::Interpolation;
use super::lu::{Lu, Singular};
use super::packed::{Packed, Pivot};

/// Unknowns that are still in the system, and their block of its matrix.
pub(super) struct Block {
    pub unknowns: Vec<usize>,
    pub matrix: Mat<f64>,
    /// The most of them that one compression has kept.
    pub settled: usize,
}

/// D_ss, D_sr, D_rs and D_rr. The last is stored by columns as its LU will be.
pub(super) struct Quarters {
    ss: Mat<f64>,
    sr: Mat<f64>,
    rs: Mat<f64>,
    rr: Box<[f64]>,
}

impl Quarters {
    /// For so many unknowns s and r.
    pub fn zeros(s: usize, r: usize) -> Self {
        let [ss, sr, rs] =
            [(s, s), (s, r), (r, s)].map(|(rows, columns)| Mat::zeros(rows, columns));
        Self { ss, sr, rs, rr: vec![0.0; r * r].into() }
    }

    /// Those with the columns s, and those with the columns r.
    pub fn by_columns(&mut self) -> [[MatMut<'_, f64>; 2]; 2] {
        let size = self.rs.nrows();
        let rr = MatMut::from_column_major_slice_mut(&mut self.rr, size, size);
        [[self.ss.as_mut(), self.rs.as_mut()], [self.sr.as_mut(), rr]]
    }
}

/// One cluster's factors.
pub(super) struct Elimination {
    /// Where the skeleton's unknowns stand in the cluster's part of a vector, and then the rest.
    places: Vec<u32>,
    skeleton: usize,
    /// X_rr.
    pivot: Pivot,
    /// The first rows of T, those of U unless it is T, and their number. The others are zero.
    weights: Packed,
    row_weights: Option<Packed>,
    rank: usize,
    /// X_sr.
    lower: Packed,
    /// X_rr⁻¹ X_rs.
    upper: Packed,
}

impl Elimination {
    /// Returns the factors and what remains of the block. They are kept in single precision if
    /// `is_single`. `place` says where an unknown stands.
    pub fn new(
        (unknowns, mut block): (&[usize], Quarters),
        (split, is_single): (Interpolation, bool),
        place: impl Fn(usize) -> usize,
    ) -> Result<(Self, Block), Singular> {
        let (s, r, t) = (&split.skeleton, &split.redundant, split.weights.as_ref());
        let u = split.row_weights.as_ref().map_or(t, Mat::as_ref);
        let ([[ss, mut rs], [mut sr, mut rr]], rank) = (block.by_columns(), t.nrows());
        add_product(sr.rb_mut(), -1.0, ss.as_ref().subcols(0, rank), t);
        add_product(rr.rb_mut(), -1.0, rs.as_ref().subcols(0, rank), t);
        add_product(rr, -1.0, u.transpose(), sr.as_ref().subrows(0, rank));
        add_product(rs.rb_mut(), -1.0, u.transpose(), ss.as_ref().subrows(0, rank));
        let Quarters { mut ss, sr, rs, rr } = block;
        let pivot = Lu::in_place(rr)?;
        let upper = pivot.solve_columns(&rs);
        add_product(ss.as_mut(), -1.0, sr.as_ref(), upper.as_ref());

        let [weights, lower, upper] =
            [t, sr.as_ref(), upper.as_ref()].map(|part| Packed::new(part, is_single));
        let row_weights = split.row_weights.as_ref().map(|_| Packed::new(u, is_single));
        let pivot = Pivot::new(pivot, is_single);
        let places = s.iter().chain(r).map(|&i| place(unknowns[i]) as u32).collect();
        let unknowns = s.iter().map(|&i| unknowns[i]).collect();
        let elimination =
            Self { places, skeleton: s.len(), pivot, weights, row_weights, rank, lower, upper };
        Ok((elimination, Block { unknowns, matrix: ss, settled: s.len() }))
    }

    /// The same for a root, which keeps no skeleton, from its block in single precision.
    pub fn of_root(
        (unknowns, block): (&[usize], Box<[f32]>),
        place: impl Fn(usize) -> usize,
    ) -> Result<(Self, Block), Singular> {
        let [weights, lower, upper] = [(); 3].map(|()| Packed::new(Mat::new().as_ref(), true));
        let pivot = Pivot::Single(Lu::in_place(block)?);
        let places = unknowns.iter().map(|&unknown| place(unknown) as u32).collect();
        let elimination =
            Self { places, skeleton: 0, pivot, weights, row_weights: None, rank: 0, lower, upper };
        Ok((elimination, Block { unknowns: Vec::new(), matrix: Mat::new(), settled: 0 }))
    }

    /// The step towards the root: x_r ← X_rr⁻¹ (x_r − Uᵀ x_s), then x_s ← x_s − X_sr x_r.
    pub fn forward(&self, x: &mut [f64], space: &mut Vec<f64>) {
        self.update(x, space, |skeleton, redundant, spare| {
            spare.copy_from_slice(redundant);
            let weights = self.row_weights.as_ref().unwrap_or(&self.weights);
            weights.subtract_transposed(spare, &skeleton[..self.rank]);
            self.pivot.solve_into(spare, redundant);
            self.lower.add_image(skeleton, -1.0, redundant);
        });
    }

    /// The step back: x_r ← x_r − X_rr⁻¹ X_rs x_s, then x_s ← x_s − T x_r.
    pub fn backward(&self, x: &mut [f64], space: &mut Vec<f64>) {
        self.update(x, space, |skeleton, redundant, _| {
            self.upper.add_image(redundant, -1.0, skeleton);
            self.weights.add_image(&mut skeleton[..self.rank], -1.0, redundant);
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
