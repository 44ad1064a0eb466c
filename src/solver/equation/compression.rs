//! One level of a corner's compression.
//!
//! A level has six panels: four inner ones, which are the next level's zone, and two outer ones.
//! With P the interpolation from the zone to the inner panels and E the choice of the outer ones,
//! it solves
//!
//! ```text
//! ⎡ R⁻¹  U ⎤ ⎡ inner ⎤   ⎡ P ⎤
//! ⎣ V    D ⎦ ⎣ outer ⎦ = ⎣ E ⎦,     and passes up   R ← Pʷ inner + Eᵀ outer,
//! ```
//!
//! where Pʷ keeps the moments of a density, and U, V and D are blocks of twice the operator.

use std::ops::SubAssign;
use std::sync::{Arc, LazyLock};

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef};
use num_complex::Complex64;

use super::physics::Physics;
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::{Foot, Mesh, Panel, Span, modulus};
use crate::linear::dense::{
    add_multiple, add_product, combination, dot, product, times, transposed, transposed_product,
};
use crate::linear::{Lu, Singular};
use crate::quadrature::Integrator;

/// Unknowns on a panel, and on the four panels of a zone.
pub(super) const PANEL: usize = 2 * ORDER;
pub(super) const ZONE: usize = 4 * PANEL;
const HALF: usize = ZONE / 2;

/// The two panels before a corner and the two after.
pub(super) type Zone = [Panel; 4];

/// How one level's panels are cut for the next, with P and Pʷ.
pub(super) struct Descent {
    /// Where the panel before the corner is cut, and the one after, as fractions of their parameters.
    cuts: [f64; 2],
    /// The blocks that are not zero: between each of those two panels and its parts.
    to_inner: [Mat<f64>; 2],
    from_inner: [Mat<f64>; 2],
}

/// The descent where both sides have an even speed, as nearly all have.
static HALVING: LazyLock<Arc<Descent>> = LazyLock::new(|| Arc::new(Descent::new([0.5; 2])));

impl Descent {
    fn new(cuts: [f64; 2]) -> Self {
        let [(to_before, from_before), (to_after, from_after)] = cuts.map(|cut| {
            let (mut to, mut from) = (Mat::zeros(2 * PANEL, PANEL), Mat::zeros(PANEL, 2 * PANEL));
            for node in 0..2 * ORDER {
                let (start, share) = if node < ORDER { (0.0, cut) } else { (cut, 1.0 - cut) };
                let xi = 2.0 * start - 1.0 + share * (1.0 + GAUSS.nodes[node % ORDER]);
                for (j, entry) in legendre::interpolation_weights(xi).into_iter().enumerate() {
                    let moment = entry * share * GAUSS.weights[node % ORDER] / GAUSS.weights[j];
                    for (fine, coarse) in [(2 * node, 2 * j), (2 * node + 1, 2 * j + 1)] {
                        (to[(fine, coarse)], from[(coarse, fine)]) = (entry, moment);
                    }
                }
            }
            (to, from)
        });
        Self { cuts, to_inner: [to_before, to_after], from_inner: [from_before, from_after] }
    }

    /// Adds the middle rows of Pʷ times a matrix.
    fn add_moments(&self, mut sum: MatMut<f64>, matrix: MatRef<f64>) {
        for (side, block) in self.from_inner.iter().enumerate() {
            let rows = sum.rb_mut().subrows_mut(PANEL * side, PANEL);
            add_product(rows, 1.0, block.as_ref(), matrix.subrows(HALF * side, HALF));
        }
    }

    /// Adds a matrix times the middle columns of P.
    fn add_interpolated(&self, mut sum: MatMut<f64>, matrix: MatRef<f64>) {
        for (side, block) in self.to_inner.iter().enumerate() {
            let columns = sum.rb_mut().subcols_mut(PANEL * side, PANEL);
            add_product(columns, 1.0, matrix.subcols(HALF * side, HALF), block.as_ref());
        }
    }

    /// The descent that halves the length of a zone's inner panels.
    pub(super) fn of([_, before, after, _]: &Zone) -> Arc<Self> {
        let cut = |panel: &Panel, end| panel.cut_at(end, 0.5 * modulus(panel.chord()));
        match [cut(before, 1.0), cut(after, -1.0)] {
            [0.5, 0.5] => HALVING.clone(),
            cuts => Arc::new(Self::new(cuts)),
        }
    }

    /// The spans of the level below, from those of the two panels at the corner.
    pub(super) fn parts(&self, before: Span, after: Span) -> [Span; 4] {
        let [first, second] = self.cuts;
        [
            before.part(0.0, first),
            before.part(first, 1.0),
            after.part(0.0, second),
            after.part(second, 1.0),
        ]
    }

    /// The zone of the level below.
    pub(super) fn below(&self, mesh: &Mesh, [_, before, after, _]: &Zone) -> Zone {
        self.parts(before.span, after.span).map(|span| Panel::new(&mesh.walls, span))
    }
}

/// A⁻¹, with the rows of A multiplied by `scales` so that the pivots are well chosen.
pub(super) fn inverse(mut matrix: Mat<f64>, scales: &[f64]) -> Result<Mat<f64>, Singular> {
    let mut diagonal = Mat::zeros(ZONE, ZONE);
    for (j, &scale) in scales.iter().enumerate() {
        matrix.col_as_slice_mut(j).iter_mut().zip(scales).for_each(|(entry, by)| *entry *= by);
        diagonal[(j, j)] = scale;
    }
    Ok(Lu::new(matrix)?.solve_columns(&diagonal))
}

/// A factor for each unknown or equation on some panels, from the pair of each panel.
pub(super) fn each<'a>(
    panels: impl IntoIterator<Item = &'a Panel>,
    pair: impl Fn(&Panel) -> [f64; 2],
) -> Vec<f64> {
    panels.into_iter().flat_map(|panel| [pair(panel); ORDER]).flatten().collect()
}

/// The six panels of a level, placed from the corner so that positions keep their digits.
struct Placed<'a> {
    physics: &'a Physics,
    panels: [Panel; 6],
}

const INNER: [usize; 4] = [1, 2, 3, 4];
const OUTER: [usize; 2] = [0, 5];

impl<'a> Placed<'a> {
    fn new(physics: &'a Physics, zone: &Zone, [a, b, c, d]: &Zone) -> Self {
        let mut panels = [&zone[0], a, b, c, d, &zone[3]].map(Panel::clone);
        panels[3].start = Complex64::ZERO;
        panels.iter_mut().for_each(|panel| panel.residue = Complex64::ZERO);
        for k in 0..3 {
            panels[2 - k].start = panels[3 - k].start - panels[2 - k].chord();
            if k < 2 {
                panels[4 + k].start = panels[3 + k].start + panels[3 + k].chord();
            }
        }
        Self { physics, panels }
    }

    /// The transpose of twice the operator, from some of the panels to some, with a factor for
    /// each equation.
    fn rows(&self, targets: &[usize], sources: &[usize], factors: &[f64]) -> Mat<f64> {
        let Self { physics, panels } = self;
        let integrator = &mut Integrator::new(physics.radial);
        let mut rows = Mat::zeros(PANEL * sources.len(), PANEL * targets.len());
        let nodes = targets.iter().flat_map(|&target| (0..ORDER).map(move |node| (target, node)));
        for (index, (target, node)) in nodes.enumerate() {
            let site = panels[target].absolute(panels[target].offsets[node]);
            let equation = &physics.at_node(&panels[target], node);
            for (place, &source) in sources.iter().enumerate() {
                let (panel, from_start) = (&panels[source], panels[source].relative(site));
                let reach = modulus(from_start) + modulus(from_start - panel.chord());
                let block = if source == target {
                    let foot = Foot { xi: GAUSS.nodes[node], offset: Complex64::ZERO };
                    physics.graded_block(integrator, equation, panel, foot)
                } else if reach < 2.4 * panel.length {
                    physics.graded_block(integrator, equation, panel, panel.foot(-1.0, from_start))
                } else {
                    physics.plain_block(integrator, equation, panel, site)
                };
                for (row, weights) in (2 * index..).zip(&block) {
                    let entries = &mut rows.col_as_slice_mut(row)[PANEL * place..];
                    add_multiple(entries, 2.0 * factors[row], weights);
                }
            }
        }
        rows
    }
}

/// R for the lower of two zones if that is not refined. It is exact on a uniform flow.
pub(super) fn unrefined(
    physics: &Physics,
    zone: &Zone,
    below: &Zone,
) -> Result<Mat<f64>, Singular> {
    let rows = Placed::new(physics, zone, below).rows(&INNER, &INNER, &[1.0; ZONE]);
    inverse(transposed(&rows), &each(below, |panel| physics.balance(panel)))
}

/// What takes R⁻¹μ on a zone in a porous medium to R⁻¹μ in Stokes flow, for which R is `stokes`.
///
/// The difference Δ of their operators is as smooth as r² ln r, so the zone's own panels nearly resolve
/// it, and it is just added to R⁻¹. This is (I + ΔR)⁻¹.
pub(super) fn without_drag(
    physics: &Physics,
    zone: &Zone,
    stokes: MatRef<f64>,
) -> Result<Mat<f64>, Singular> {
    let rows = |physics| Placed::new(physics, zone, zone).rows(&INNER, &INNER, &[1.0; ZONE]);
    let difference = rows(physics) - rows(&physics.stokes());
    let (identity, term) = (Mat::identity(ZONE, ZONE), product(difference.transpose(), stokes));
    match term.norm_l2().powi(2) < physics.tolerance {
        true => Ok(combination(&[(1.0, &identity), (-1.0, &term)])),
        false => inverse(combination(&[(1.0, &identity), (1.0, &term)]), &[1.0; ZONE]),
    }
}

/// Uᵀ, Vᵀ and D on one level, with the equations of the last two balanced.
pub(super) struct Blocks {
    descent: Arc<Descent>,
    inner_from_outer: Mat<f64>,
    outer_from_inner: Mat<f64>,
    outer_from_outer: Mat<f64>,
    balance: Vec<f64>,
}

impl Blocks {
    pub(super) fn new(physics: &Physics, [zone, below]: [&Zone; 2], descent: Arc<Descent>) -> Self {
        let placed = Placed::new(physics, zone, below);
        let balance = each([&zone[0], &zone[3]], |panel| physics.balance(panel));
        Self {
            inner_from_outer: placed.rows(&INNER, &OUTER, &[1.0; ZONE]),
            outer_from_inner: placed.rows(&OUTER, &INNER, &balance),
            outer_from_outer: transposed(&placed.rows(&OUTER, &OUTER, &balance)),
            balance,
            descent,
        }
    }

    /// Solves the level by the Schur complement S = D − VRU, so that R is never inverted.
    pub(super) fn pass_up(&self, below: MatRef<f64>) -> Result<Pass, Singular> {
        // The rows of V and of Pʷ, times R, times the columns of U and of P.
        let (mut left, mut both) = (Mat::zeros(ZONE, ZONE), Mat::zeros(ZONE, ZONE));
        add_product(left.subrows_mut(0, HALF), 1.0, self.outer_from_inner.transpose(), below);
        self.descent.add_moments(left.subrows_mut(HALF, HALF), below);
        let coupling = self.inner_from_outer.transpose();
        add_product(both.subcols_mut(0, HALF), 1.0, left.as_ref(), coupling);
        self.descent.add_interpolated(both.subcols_mut(HALF, HALF), left.as_ref());
        let (pru, prp) = both.subrows(HALF, HALF).split_at_col(HALF);

        let (mut schur, mut right) = (self.outer_from_outer.clone(), Mat::zeros(HALF, ZONE));
        for j in 0..HALF {
            add_multiple(schur.col_as_slice_mut(j), -1.0, both.col_as_slice(j));
            add_multiple(right.col_as_slice_mut(PANEL + j), -1.0, both.col_as_slice(HALF + j));
            right[(j, j + j / PANEL * HALF)] = self.balance[j];
        }
        let schur = Lu::new(schur)?;
        let outer = schur.solve_columns(&right);
        let mut above = left;
        above.fill(0.0);
        above.submatrix_mut(PANEL, PANEL, HALF, HALF).copy_from(prp);
        add_product(above.subrows_mut(PANEL, HALF), -1.0, pru, outer.as_ref());
        let mut pass = Pass { above, outer, folded: pru.to_owned(), schur, gain: None };
        pass.copy_outer();
        Ok(pass)
    }

    /// Makes a pass that of an R greater by YZᵀ, by Woodbury's identity.
    pub(super) fn amend(&self, pass: &mut Pass, [y, z]: &[Mat<f64>; 2]) -> Result<(), Singular> {
        let Pass { above, outer, folded, schur, gain } = pass;
        let gain =
            gain.get_or_insert_with(|| schur.solve_columns(&transposed(&self.outer_from_inner)));
        // Factors with few rows are kept transposed, since tall ones multiply faster.
        let (rank, gy) = (y.ncols(), product(gain.as_ref(), y.as_ref()));
        let uz = product(self.inner_from_outer.as_ref(), z.as_ref());
        let entry = |i, j| f64::from(i == j) - dot(uz.col_as_slice(i), gy.col_as_slice(j));
        let core = Lu::new(Mat::from_fn(rank, rank, entry))?;
        let core = core.solve_columns(&Mat::identity(rank, rank));
        // (U outer − P)ᵀZ, which that core takes to its value after the change.
        let mut felt = transposed_product(outer, &uz);
        for (side, block) in self.descent.to_inner.iter().enumerate() {
            let part = transposed_product(block, &z.subrows(HALF * side, HALF).to_owned());
            felt.subrows_mut(PANEL * (side + 1), PANEL).sub_assign(part);
        }
        let mut py = Mat::zeros(HALF, rank);
        self.descent.add_moments(py.as_mut(), y.as_ref());
        let mut moments = py.clone();
        add_product(moments.as_mut(), 1.0, folded.as_ref(), gy.as_ref());
        let [moments, gy] = [moments, gy].map(|left| product(left.as_ref(), core.as_ref()));
        add_product(above.subrows_mut(PANEL, HALF), -1.0, moments.as_ref(), felt.transpose());
        add_product(outer.as_mut(), 1.0, gy.as_ref(), felt.transpose());
        add_product(folded.as_mut(), 1.0, py.as_ref(), uz.transpose());
        let echo = transposed_product(gain, &uz);
        add_product(gain.as_mut(), 1.0, gy.as_ref(), echo.transpose());
        pass.copy_outer();
        Ok(())
    }

    /// What is kept of a level whose solution is `outer`.
    pub(super) fn into_level(self, outer: Mat<f64>) -> Level {
        Level { descent: self.descent, outer, inner_from_outer: self.inner_from_outer }
    }
}

/// One level, solved for the R below it.
pub(super) struct Pass {
    /// The next R.
    pub(super) above: Mat<f64>,
    pub(super) outer: Mat<f64>,
    /// PʷRU.
    folded: Mat<f64>,
    /// S; and once the pass has been amended, S⁻¹V in its place.
    schur: Lu,
    gain: Option<Mat<f64>>,
}

impl Pass {
    fn copy_outer(&mut self) {
        self.above.subrows_mut(0, PANEL).copy_from(self.outer.subrows(0, PANEL));
        self.above.subrows_mut(3 * PANEL, PANEL).copy_from(self.outer.subrows(PANEL, PANEL));
    }
}

/// What it takes to rebuild the density on one level.
pub(super) struct Level {
    pub(super) descent: Arc<Descent>,
    outer: Mat<f64>,
    /// Uᵀ.
    inner_from_outer: Mat<f64>,
}

impl Level {
    /// The sum of some levels with one descent, each times its weight.
    pub(super) fn combined<'a>(terms: impl Iterator<Item = (f64, &'a Self)> + Clone) -> Self {
        let sum = |part: fn(&Self) -> &Mat<f64>| {
            combination(&Vec::from_iter(terms.clone().map(|(weight, level)| (weight, part(level)))))
        };
        let first = terms.clone().next().map_or(&*HALVING, |(_, level)| &level.descent);
        Self {
            descent: first.clone(),
            outer: sum(|level| &level.outer),
            inner_from_outer: sum(|level| &level.inner_from_outer),
        }
    }

    /// The matrix of [`Self::descend`] for the zone below: P − U outer.
    pub(super) fn descending(&self) -> Mat<f64> {
        let mut below = Mat::zeros(ZONE, ZONE);
        for (side, values) in self.descent.to_inner.iter().enumerate() {
            below.submatrix_mut(HALF * side, PANEL * (side + 1), HALF, PANEL).copy_from(values);
        }
        add_product(below.as_mut(), -1.0, self.inner_from_outer.transpose(), self.outer.as_ref());
        below
    }

    /// [`Self::descend`] for each column.
    pub(super) fn descend_columns(&self, smooth: MatRef<f64>) -> [Mat<f64>; 2] {
        let (outer, mut below) =
            (product(self.outer.as_ref(), smooth), Mat::zeros(ZONE, smooth.ncols()));
        for (side, values) in self.descent.to_inner.iter().enumerate() {
            let rows = below.subrows_mut(HALF * side, HALF);
            add_product(rows, 1.0, values.as_ref(), smooth.subrows(PANEL * (side + 1), PANEL));
        }
        add_product(below.as_mut(), -1.0, self.inner_from_outer.transpose(), outer.as_ref());
        [outer, below]
    }

    /// From R⁻¹μ on the zone: μ on the outer panels, and R⁻¹μ on the zone below.
    pub(super) fn descend(&self, smooth: &[f64]) -> [Vec<f64>; 2] {
        let outer = times(self.outer.as_ref(), smooth);
        let sides = self.descent.to_inner.iter().zip(smooth[PANEL..].chunks(PANEL));
        let mut below: Vec<f64> =
            sides.flat_map(|(values, side)| times(values.as_ref(), side)).collect();
        add_multiple(&mut below, -1.0, &times(self.inner_from_outer.transpose(), &outer));
        [outer, below]
    }
}
