//! Recursively compressed inverse preconditioning at a corner or a jump in the data.
//!
//! The two panels that meet there are halved without end, and all that happens on the halves is
//! folded into one matrix R on the four coarse panels about the corner, by Helsing's method. A
//! level has six panels: four inner ones, which are the next level's coarse panels, and two outer
//! ones. With P the interpolation from coarse to inner panels and E the choice of the outer ones,
//! it solves
//!
//! ```text
//! ⎡ R⁻¹  U ⎤ ⎡ inner ⎤   ⎡ P ⎤
//! ⎣ V    D ⎦ ⎣ outer ⎦ = ⎣ E ⎦,     and passes up   R ← Pʷ inner + Eᵀ outer,
//! ```
//!
//! where Pʷ keeps the moments of a density, and U, V and D are blocks of I + 2K.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::physics::Physics;
use crate::Result;
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::{Foot, Mesh, Panel, Span, modulus, stalls};
use crate::linear::dense::{Lu, add_multiple, add_product, product};
use crate::quadrature::Integrator;

/// Unknowns on a panel, and on the four panels of a zone.
const PANEL: usize = 2 * ORDER;
pub(super) const ZONE: usize = 4 * PANEL;
/// The density is rebuilt down to panels of this length.
pub(super) const FINEST: f64 = 2e-5;
/// Below this length the corner is a straight wedge in Stokes flow, and all levels are alike.
const SELF_SIMILAR: f64 = 3e-8;

pub(super) struct Compression {
    /// The zone's panels.
    pub(super) spans: [Span; 4],
    /// R and R⁻¹.
    pub(super) matrix: Mat<f64>,
    pub(super) inverse: Mat<f64>,
    /// From the top, for the levels that are rebuilt: the solution `outer`, and U.
    levels: Vec<[Mat<f64>; 2]>,
    /// R below them.
    innermost: Mat<f64>,
    descent: &'static Descent,
}

/// How one level's panels are cut for the next, with P, Pʷ and E.
struct Descent {
    /// Where the panel before the corner is cut, and the one after, as fractions of their parameters.
    cuts: [f64; 2],
    to_inner: Mat<f64>,
    from_inner: Mat<f64>,
    to_outer: Mat<f64>,
}

/// By whether the parametrisation stops at the corner, before it and after. Length then goes as t².
static DESCENTS: LazyLock<[[Descent; 2]; 2]> = LazyLock::new(|| {
    [0.5, 1.0 - FRAC_1_SQRT_2]
        .map(|before| [0.5, FRAC_1_SQRT_2].map(|after| Descent::new([before, after])))
});

impl Descent {
    fn new(cuts: [f64; 2]) -> Self {
        let parts = [[0.0, cuts[0]], [cuts[0], 1.0], [0.0, cuts[1]], [cuts[1], 1.0]];
        let share = |unknown: usize| parts[unknown / PANEL][1] - parts[unknown / PANEL][0];
        let to_inner = Mat::from_fn(ZONE, ZONE, |row, column| {
            if row % 2 != column % 2 || 1 + row / (2 * PANEL) != column / PANEL {
                return 0.0;
            }
            let xi = 2.0 * parts[row / PANEL][0] - 1.0
                + share(row) * (1.0 + GAUSS.nodes[row % PANEL / 2]);
            legendre::value(&GAUSS.analysis.map(|weights| weights[column % PANEL / 2]), xi)
        });
        let weight = |unknown: usize| GAUSS.weights[unknown % PANEL / 2];
        Self {
            cuts,
            from_inner: Mat::from_fn(ZONE, ZONE, |row, column| {
                to_inner[(column, row)] * share(column) * weight(column) / weight(row)
            }),
            to_outer: Mat::from_fn(2 * PANEL, ZONE, |row, column| {
                f64::from(column == row + row / PANEL * 2 * PANEL)
            }),
            to_inner,
        }
    }

    /// The coarse panels of each level, from these on.
    fn zones(&self, top: [Span; 4]) -> impl Iterator<Item = [Span; 4]> {
        let [first, second] = self.cuts;
        std::iter::successors(Some(top), move |[_, before, after, _]| {
            Some([
                before.part(0.0, first),
                before.part(first, 1.0),
                after.part(0.0, second),
                after.part(second, 1.0),
            ])
        })
    }
}

impl Compression {
    pub(super) fn new(mesh: &Mesh, physics: &Physics, zone: [usize; 4]) -> Result<Self> {
        let spans = zone.map(|panel| mesh.panels[panel].span);
        let length = mesh.panels[zone[1]].length.max(mesh.panels[zone[2]].length);
        let halvings = |to: f64| (length / to).log2().ceil() as usize;
        let rebuilt = halvings(FINEST).max(2);
        let assembled = halvings(SELF_SIMILAR.min(1e-3 / physics.lambda())).max(rebuilt + 6);
        let stops = |span: Span, end| usize::from(stalls(&mesh.walls.segments[span.segment], end));
        let descent = &DESCENTS[stops(spans[1], 1.0)][stops(spans[2], 0.0)];
        let zones: Vec<[Span; 4]> = descent.zones(spans).take(assembled + 1).collect();

        let mut matrix = Mat::identity(ZONE, ZONE);
        let (mut levels, mut innermost) = (Vec::with_capacity(rebuilt), Mat::new());
        for depth in (0..assembled).rev() {
            let blocks = Blocks::new(mesh, physics, [zones[depth], zones[depth + 1]]);
            if depth + 1 == assembled {
                matrix = blocks.fixed_point(descent, mesh.precision)?;
            }
            let (above, outer) = blocks.pass_up(descent, &matrix)?;
            let below = std::mem::replace(&mut matrix, above);
            if depth + 1 == rebuilt {
                innermost = below;
            }
            if depth < rebuilt {
                levels.push([outer, blocks.inner_from_outer]);
            }
        }
        levels.reverse();
        let inverse = Lu::new(matrix.clone())?.solve_columns(Mat::identity(ZONE, ZONE).as_ref());
        Ok(Self { spans, matrix, inverse, levels, innermost, descent })
    }

    /// The panels that replace the one before the corner, and those that replace the one after.
    pub(super) fn fine_spans(&self) -> [Vec<Span>; 2] {
        let zones: Vec<[Span; 4]> =
            self.descent.zones(self.spans).skip(1).take(self.levels.len()).collect();
        let last = zones[zones.len() - 1];
        let before = zones.iter().map(|zone| zone[0]).chain([last[1]]);
        let after = [last[2]].into_iter().chain(zones.iter().rev().map(|zone| zone[3]));
        [before.collect(), after.collect()]
    }

    /// The density on [`Self::fine_spans`], from that on the zone. On the two panels at the corner
    /// it is the polynomial with the moments of the true, singular density.
    pub(super) fn fine_density(&self, coarse: &[f64]) -> [Vec<f64>; 2] {
        let mut smooth = times(self.inverse.as_ref(), coarse);
        let mut outers = Vec::new();
        for [to_outer, inner_from_outer] in &self.levels {
            let outer = times(to_outer.as_ref(), &smooth);
            smooth = times(self.descent.to_inner.as_ref(), &smooth);
            add_multiple(&mut smooth, -1.0, &times(inner_from_outer.as_ref(), &outer));
            outers.push(outer);
        }
        let last = times(self.innermost.as_ref(), &smooth);
        let before = outers[1..].iter().flat_map(|outer| &outer[..PANEL]).chain(&last[..2 * PANEL]);
        let after = last[2 * PANEL..]
            .iter()
            .chain(outers[1..].iter().rev().flat_map(|outer| &outer[PANEL..]));
        [before.copied().collect(), after.copied().collect()]
    }
}

pub(super) fn times(matrix: MatRef<f64>, vector: &[f64]) -> Vec<f64> {
    let result = product(matrix, MatRef::from_column_major_slice(vector, vector.len(), 1));
    result.col_as_slice(0).to_vec()
}

/// U, V and D on one level.
struct Blocks {
    inner_from_outer: Mat<f64>,
    outer_from_inner: Mat<f64>,
    outer_from_outer: Mat<f64>,
}

impl Blocks {
    fn new(mesh: &Mesh, physics: &Physics, [zone, [a, b, c, d]]: [[Span; 4]; 2]) -> Self {
        let mut panels = [zone[0], a, b, c, d, zone[3]].map(|span| Panel::new(&mesh.walls, span));
        // Placed from the corner outwards, so that positions keep their digits at any depth.
        panels[3].start = Complex64::ZERO;
        for k in 0..3 {
            panels[2 - k].start = panels[3 - k].start - panels[2 - k].chord();
            if k < 2 {
                panels[4 + k].start = panels[3 + k].start + panels[3 + k].chord();
            }
        }
        let (mut integrator, eta) =
            (Integrator::new(physics.radial), physics.eta[zone[0].boundary]);
        let mut between = |targets: &[usize], sources: &[usize]| {
            let mut matrix = Mat::zeros(PANEL * targets.len(), PANEL * sources.len());
            for (row, (target, node)) in
                targets.iter().flat_map(|&t| (0..ORDER).map(move |j| (t, j))).enumerate()
            {
                let point = panels[target].start + panels[target].offsets[node];
                for (column, &source) in sources.iter().enumerate() {
                    let (panel, from_start) = (&panels[source], point - panels[source].start);
                    let block = if source == target {
                        integrator.graded_block(
                            panel,
                            Foot { xi: GAUSS.nodes[node], offset: Complex64::ZERO },
                            eta,
                        )
                    } else if modulus(from_start) + modulus(from_start - panel.chord())
                        < 2.4 * panel.length
                    {
                        integrator.graded_block(panel, panel.foot(-1.0, from_start), eta)
                    } else {
                        integrator.plain_block(panel, from_start, eta)
                    };
                    for k in 0..PANEL {
                        matrix[(2 * row, PANEL * column + k)] = 2.0 * block[0][k];
                        matrix[(2 * row + 1, PANEL * column + k)] = 2.0 * block[1][k];
                    }
                }
            }
            matrix
        };
        let (inner, outer) = ([1, 2, 3, 4], [0, 5]);
        Self {
            inner_from_outer: between(&inner, &outer),
            outer_from_inner: between(&outer, &inner),
            outer_from_outer: between(&outer, &outer) + Mat::<f64>::identity(2 * PANEL, 2 * PANEL),
        }
    }

    /// The next R, and `outer`, by the Schur complement D − VRU, so that R is never inverted.
    fn pass_up(&self, descent: &Descent, below: &Mat<f64>) -> Result<(Mat<f64>, Mat<f64>)> {
        let Descent { to_inner, from_inner, to_outer, .. } = descent;
        let coupled = product(self.outer_from_inner.as_ref(), below.as_ref());
        let (mut schur, mut right) = (self.outer_from_outer.clone(), to_outer.clone());
        add_product(schur.as_mut(), -1.0, coupled.as_ref(), self.inner_from_outer.as_ref());
        // P has only its middle columns, and Pʷ only its middle rows.
        add_product(
            right.subcols_mut(PANEL, 2 * PANEL),
            -1.0,
            coupled.as_ref(),
            to_inner.subcols(PANEL, 2 * PANEL),
        );
        let outer = Lu::new(schur)?.solve_columns(right.as_ref());
        let mut smooth = to_inner.clone();
        add_product(smooth.as_mut(), -1.0, self.inner_from_outer.as_ref(), outer.as_ref());
        let folded = product(from_inner.subrows(PANEL, 2 * PANEL), below.as_ref());
        let mut above = Mat::zeros(ZONE, ZONE);
        add_product(above.subrows_mut(PANEL, 2 * PANEL), 1.0, folded.as_ref(), smooth.as_ref());
        above.subrows_mut(0, PANEL).copy_from(outer.subrows(0, PANEL));
        above.subrows_mut(3 * PANEL, PANEL).copy_from(outer.subrows(PANEL, PANEL));
        Ok((above, outer))
    }

    /// R for endlessly many levels like this one. An error here fades about as the ratio of this
    /// level's size to the distance from the corner.
    fn fixed_point(&self, descent: &Descent, tolerance: f64) -> Result<Mat<f64>> {
        let mut matrix = Mat::identity(ZONE, ZONE);
        for _ in 0..200 {
            let next = self.pass_up(descent, &matrix)?.0;
            let change = (&next - &matrix).norm_max() / next.norm_max();
            matrix = next;
            if change < (1e3 * tolerance).clamp(1e-11, 1e-5) {
                break;
            }
        }
        Ok(matrix)
    }
}
