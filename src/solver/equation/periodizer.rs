//! Proxy sources that stand for all the images beyond a margin round the cell.
//!
//! Their strengths are fitted so that each potential of the layers, with its derivatives, has the
//! right jump from one edge of the cell to the other (Barnett, Marple, Veerapaneni and Zhao). With
//! A the cell's area, the result is one periodic Green's function, whatever the margin:
//!
//! - the terms in G have a periodic u, and a mean pressure gradient of the net force over A;
//! - the term in b has a periodic potential, with a uniform sink that takes up any net flux;
//! - the term in σ₂ has a mean gradient of −∮ σ₂ν ds/A, which makes it that potential's conjugate.

use std::f64::consts::{PI, TAU};
use std::sync::{Arc, OnceLock};

use faer::Mat;
use num_complex::Complex64;

use super::pairs::Source;
use super::point_sum::{Accuracy, Strengths};
use super::summation::Seams;
use crate::geometry::{Lattice, Mesh};
use crate::kernel::Green;
use crate::kernel::layer::{DOUBLE_LAYER, FLUX, Potentials, STRENGTHS};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Distances, Radial};
use crate::lazy::cached;
use crate::linear::Mirrored;
use crate::simd::*;
use crate::solver::dot;

/// The margin, over the longer period, that goes with the whole cells of a factorization.
const WIDEST_MARGIN: f64 = 0.8;
/// Up to this many nodes the sums have that margin too, so that one fit serves both.
const FEWEST_NODES: usize = 256;
/// The fit for a factorization cannot be more accurate than this: see [`Mirrored::solve_columns`].
const FACTORS_FIT: f64 = 1e-13;
/// Up to this many nodes, more images cost less than the fit that a narrower margin would need.
const FEW_NODES: usize = 5000;
/// From this many on, even the fit of a thin margin costs less than the images that it saves.
const MANY_NODES: usize = 50_000;
/// The proxies lie this far through the margin.
const GAP: f64 = 0.6;
/// The outputs of [`Potentials`] that each of the three fits matches.
const PARTS: [std::ops::Range<usize>; 3] = [0..5, 5..8, 8..11];

/// The jumps in the [`Potentials`] along each period, at the points of an edge.
pub(super) type Jumps = [Vec<[f64; 11]>; 2];

pub(crate) struct Periodizer {
    pub(super) lattice: Lattice,
    /// That of the fit, and of the sums that it is given.
    pub(super) accuracy: Accuracy,
    /// Images within this distance of the cell are summed.
    pub(super) margin: f64,
    /// The proxies, with their normals. The second half is the first, turned half round the cell.
    ring: Vec<[Complex64; 2]>,
    /// For each period, points on the edge from which it leads across the cell.
    edges: [Vec<Complex64>; 2],
    fits: OnceLock<[Mirrored; 3]>,
    pub(super) seams: Seams,
}

/// The sums over one cell's sources that its jumps depend on.
#[derive(Default)]
pub(super) struct Totals {
    /// The force on the fluid.
    force: Complex64,
    flux: f64,
    dipole: Complex64,
}

impl Totals {
    pub(super) fn of(sources: &[Strengths]) -> Self {
        sources.iter().fold(Self::default(), |sum, s| Self {
            force: sum.force + Complex64::new(s[2], -s[1]),
            flux: sum.flux + s[FLUX],
            dipole: sum.dipole + Complex64::new(s[DOUBLE_LAYER], s[DOUBLE_LAYER + 1]),
        })
    }
}

fn margin(mesh: &Mesh, lattice: &Lattice) -> f64 {
    let [short, long] = lattice.periods.map(Complex64::norm);
    let share = match mesh.node_count() {
        _ if long >= 3.0 * short => 0.25,
        count if count <= FEW_NODES => {
            if count <= FEWEST_NODES {
                WIDEST_MARGIN
            } else {
                0.5
            }
        }
        // Any image that needs a correction must lie within the margin.
        MANY_NODES.. if mesh.panels.iter().all(|panel| panel.length < 0.05 * short) => 0.125,
        _ => 0.25,
    };
    long * share
}

/// A distance from the cell, in each of its periods.
fn in_periods(lattice: &Lattice, distance: f64) -> [f64; 2] {
    [1, 0].map(|other| distance * lattice.periods[other].norm() / lattice.area())
}

impl Periodizer {
    /// `None` if the domain has no periods. The fit is made when it is first needed.
    pub(super) fn new(mesh: &Mesh, green: Green) -> Option<Arc<Self>> {
        let lattice = mesh.walls.lattice.clone()?;
        // No mismatch on the walls would show its error, so it is far more precise than the sums.
        let tolerance = (3e-3 * mesh.precision).max(2e-16);
        Some(Arc::new(Self::with_margin(margin(mesh, &lattice), lattice, green, tolerance)))
    }

    /// Whether a factorization can share it, and so be as accurate as the sums.
    pub(super) fn serves_factors(&self) -> bool {
        self.margin == WIDEST_MARGIN * self.lattice.periods[1].norm()
            && self.accuracy.tolerance >= FACTORS_FIT
    }

    /// One to go with the whole cells of [`Self::shifts`], which is no more accurate than this one.
    pub(super) fn beyond_cells(self: &Arc<Self>, tolerance: f64) -> Arc<Self> {
        if self.serves_factors() {
            return self.clone();
        }
        let (Accuracy { radial, tolerance: own, .. }, lattice) =
            (self.accuracy, self.lattice.clone());
        let margin = WIDEST_MARGIN * lattice.periods[1].norm();
        Arc::new(Self::with_margin(
            margin,
            lattice,
            radial.green,
            tolerance.max(own).max(FACTORS_FIT),
        ))
    }

    fn with_margin(margin: f64, lattice: Lattice, green: Green, tolerance: f64) -> Self {
        let decay = -tolerance.ln();
        // Modes that proxies h apart cannot make have decayed by e^{−π·margin/h}.
        let ring = ring(&lattice, GAP * margin, 0.85 * PI * margin / decay);
        let edges = [1, 0].map(|other| {
            let side = lattice.periods[other];
            // Chebyshev points that resolve a field with the proxies as its singularities.
            let count = (decay / (2.0 * GAP * margin / side.norm()).asinh()) as usize / 2 * 2 + 6;
            let share = |k: usize| (0.5 * PI * k as f64 / (count - 1) as f64).sin().powi(2);
            (0..count).map(|k| lattice.corner + side * share(k)).collect()
        });
        let accuracy =
            Accuracy { radial: Radial::new(green, tolerance), tolerance, in_stress: true };
        Self {
            lattice,
            accuracy,
            margin,
            ring,
            edges,
            fits: OnceLock::new(),
            seams: Seams::default(),
        }
    }

    /// The same for another kernel.
    pub(super) fn with_green(&self, green: Green) -> Arc<Self> {
        let accuracy =
            Accuracy { radial: Radial::new(green, self.accuracy.tolerance), ..self.accuracy };
        let (lattice, ring, edges) = (self.lattice.clone(), self.ring.clone(), self.edges.clone());
        Arc::new(Self {
            lattice,
            accuracy,
            margin: self.margin,
            ring,
            edges,
            fits: OnceLock::new(),
            seams: Seams::default(),
        })
    }

    /// How many images of a node all the sums hold, if the domain is periodic.
    pub(super) fn images_each(mesh: &Mesh) -> Option<f64> {
        let lattice = mesh.walls.lattice.as_ref()?;
        let [along, across] = in_periods(lattice, margin(mesh, lattice)).map(|m| 1.0 + 2.0 * m);
        Some(along * across + 1.0)
    }

    pub(super) fn proxies(&self) -> impl Iterator<Item = Complex64> {
        self.ring.iter().map(|[point, _]| *point)
    }

    pub(super) fn edge(&self, axis: usize) -> &[Complex64] {
        &self.edges[axis]
    }

    /// Along each period, the first and the last step that leaves a point within the margin.
    pub(super) fn near_steps(&self, point: Complex64) -> [[i32; 2]; 2] {
        let (at, margins) = (
            self.lattice.coordinates(point - self.lattice.corner),
            in_periods(&self.lattice, self.margin),
        );
        [0, 1].map(|k| {
            [(-margins[k] - at[k]).ceil() as i32, (1.0 + margins[k] - at[k]).floor() as i32]
        })
    }

    /// Along each period, the whole cells on either side that cover the margin.
    fn cells(&self) -> [i32; 2] {
        in_periods(&self.lattice, self.margin).map(|margin| margin.ceil() as i32)
    }

    /// The shifts of those cells, and of the one in their middle.
    pub(super) fn shifts(&self) -> Vec<Complex64> {
        let [along, across] = self.cells();
        let steps = (-along..=along).flat_map(|i| (-across..=across).map(move |j| [i, j]));
        steps.map(|steps| self.lattice.vector(steps.map(f64::from))).collect()
    }

    /// For each of some sources, two columns with the strengths of the proxies that stand for its images
    /// beyond [`Self::shifts`]: one matrix with two forces for each proxy, and one with its flux.
    pub(super) fn beyond(&self, sources: &[Source]) -> [Mat<f64>; 2] {
        let (points, count) = (self.edges[0].len() + self.edges[1].len(), 2 * sources.len());
        let mut sides = [0, 1].map(|part| Mat::zeros(points * PARTS[part].len(), count));
        for (j, &Source { position, strengths, .. }) in sources.iter().enumerate() {
            for (k, jumps) in self.jumps_of(position, self.cells(), strengths).iter().enumerate() {
                let lacking = self.lacking(jumps, &Totals::of(&[strengths[k]]));
                for (part, side) in sides.iter_mut().enumerate() {
                    side.col_as_slice_mut(2 * j + k).copy_from_slice(&self.rows(&lacking, part));
                }
            }
        }
        [0, 1].map(|part| self.fits()[part].solve_columns(&sides[part]))
    }

    /// The least-squares problems, for the three [`PARTS`].
    pub(super) fn fits(&self) -> &[Mirrored; 3] {
        cached(&self.fits, || self.fit())
    }

    /// The jumps that the proxies must add to those of the near images.
    fn lacking(&self, near: &Jumps, totals: &Totals) -> Jumps {
        let (area, center) = (self.lattice.area(), self.lattice.center());
        [0, 1].map(|axis| {
            let period = self.lattice.periods[axis];
            let (rise, slope) =
                (dot(totals.force, period) / area, period * (0.5 * totals.flux / area));
            let at = |(point, near): (&Complex64, &[f64; 11])| {
                let mut jump = near.map(|value| -value);
                jump[4] += rise;
                jump[5] += dot(slope, point - center + 0.5 * period);
                (jump[6], jump[7]) = (jump[6] + slope.re, jump[7] + slope.im);
                jump[8] -= dot(totals.dipole, period) / area;
                jump
            };
            self.edges[axis].iter().zip(&near[axis]).map(at).collect()
        })
    }

    /// The strengths with which the proxies mend the near images' jumps.
    pub(super) fn proxy_strengths(&self, near: &Jumps, totals: &Totals) -> Vec<Strengths> {
        let (lacking, fits) = (self.lacking(near, totals), self.fits());
        let [forces, fluxes, dipoles] =
            [0, 1, 2].map(|part| fits[part].solve(&self.rows(&lacking, part)));
        let of_proxy = |(k, [_, normal]): (usize, &[Complex64; 2])| {
            proxy([forces[2 * k], forces[2 * k + 1]], fluxes[k], normal * dipoles[k])
        };
        self.ring.iter().enumerate().map(of_proxy).collect()
    }

    /// What u, ∇u and p have at a target beyond the sum at its image `home`, which is `step` before it.
    pub(super) fn aperiodic(&self, totals: &Totals, home: Complex64, step: Complex64) -> [f64; 4] {
        let area = self.lattice.area();
        let sink = Complex64::I * (home - self.lattice.center()) * (0.5 * totals.flux / area);
        [-dot(totals.dipole, step) / area, sink.re, sink.im, dot(totals.force, step) / area]
    }

    /// One part of the jumps, with each scaled to a velocity.
    fn rows(&self, jumps: &Jumps, part: usize) -> Vec<f64> {
        let (rate, lambda) = (4.0 / self.margin, self.accuracy.radial.green.lambda);
        let (shear, pressure) = (1.0 / (rate + lambda), 1.0 / (rate + lambda * lambda / rate));
        let scales = [rate, 1.0, 1.0, shear, pressure, rate, 1.0, 1.0, rate, 1.0, 1.0];
        let (part, points) = (PARTS[part].clone(), jumps[0].len() + jumps[1].len());
        let mut rows = Vec::with_capacity(points * part.len());
        for jump in jumps.iter().flatten() {
            rows.extend(part.clone().map(|k| scales[k] * jump[k]));
        }
        rows
    }

    fn fit(&self) -> [Mirrored; 3] {
        let mut columns = [Vec::new(), Vec::new(), Vec::new()];
        for &[point, normal] in &self.ring[..self.ring.len() / 2] {
            let pair = [proxy([1.0, 0.0], 1.0, normal), proxy([0.0, 1.0], 0.0, Complex64::ZERO)];
            let [first, second] = self.jumps_of(point, [0; 2], pair);
            (0..3).for_each(|part| columns[part].push(self.rows(&first, part)));
            columns[0].push(self.rows(&second, 0));
        }
        // The half turn reverses a force.
        let fit = |part: usize| {
            let mirror = (self.opposite_rows(part), if part == 0 { -1.0 } else { 1.0 });
            Mirrored::new(&columns[part], mirror, self.accuracy.tolerance)
        };
        let (forces, [fluxes, dipoles]) = rayon::join(|| fit(0), || [1, 2].map(fit));
        [forces, fluxes, dipoles]
    }

    /// The rows of a part that a half turn round the cell exchanges, with their signs. It runs each
    /// edge backwards, and reverses each jump and each gradient.
    fn opposite_rows(&self, part: usize) -> Vec<(usize, usize, f64)> {
        let (width, mut pairs) = (PARTS[part].len(), Vec::new());
        for (first, edge) in [0, self.edges[0].len()].into_iter().zip(&self.edges) {
            for point in 0..edge.len() / 2 {
                let [own, other] = [point, edge.len() - 1 - point].map(|at| width * (first + at));
                let sign = |k: usize| if matches!(k, 1 | 2) { 1.0 } else { -1.0 };
                pairs.extend((0..width).map(|k| (own + k, other + k, sign(k))));
            }
        }
        pairs
    }

    /// The jumps of two sources at one point, with their images in so many cells on either side. Along
    /// each period all but the last row and the one before the first cancel.
    fn jumps_of(&self, source: Complex64, cells: [i32; 2], pair: [Strengths; 2]) -> [Jumps; 2] {
        let (radial, mut jumps) = (&self.accuracy.radial, [Jumps::default(), Jumps::default()]);
        let negated = pair.map(|strengths| strengths.map(|s| -s));
        for (axis, edge) in self.edges.iter().enumerate() {
            let [along, across] = [axis, 1 - axis].map(|k| self.lattice.periods[k]);
            let mut images = Vec::new();
            for (row, pair) in [(cells[axis] + 1, &pair), (-cells[axis], &negated)] {
                let shift = |step| (along * f64::from(row) + across * f64::from(step), pair);
                images.extend((-cells[1 - axis]..=cells[1 - axis]).map(shift));
            }
            let mut found = [[[0.0; 11]; LANES]; 2];
            for points in edge.chunks(LANES) {
                let arms: [Complex64; LANES] =
                    std::array::from_fn(|lane| points[lane.min(points.len() - 1)] - source);
                let arms = arms.map(|arm| [arm.re, arm.im]);
                vectorised!(simd => {
                    let ([x, y], mut sums) = (load_points(simd, &arms), [[splat(simd, 0.0); 11]; 2]);
                    for (shift, pair) in &images {
                        let r = [x + shift.re, y + shift.im];
                        let radials = radial.at(&Distances::new(r), 0.0);
                        for j in 0..2 {
                            Potentials.add(&radials, r, &splat_all(simd, &pair[j]), &mut sums[j]);
                        }
                    }
                    for j in 0..2 {
                        for lane in 0..LANES {
                            for k in 0..11 {
                                found[j][lane][k] = sums[j][k].lane(lane);
                            }
                        }
                    }
                });
                (0..2).for_each(|j| jumps[j][axis].extend(&found[j][..points.len()]));
            }
        }
        jumps
    }
}

pub(super) fn proxy([x, y]: [f64; 2], flux: f64, dipole: Complex64) -> Strengths {
    let mut strengths = [0.0; STRENGTHS];
    (strengths[1], strengths[2], strengths[FLUX]) = (x, y, flux);
    (strengths[DOUBLE_LAYER], strengths[DOUBLE_LAYER + 1]) = (dipole.re, dipole.im);
    strengths
}

/// Points at a distance from the cell, at most `spacing` apart, with their normals.
fn ring(lattice: &Lattice, distance: f64, spacing: f64) -> Vec<[Complex64; 2]> {
    let [a, b] = lattice.periods;
    let (sides, perimeter) = ([a, b, -a, -b], 2.0 * (a.norm() + b.norm()) + TAU * distance);
    let count = 2.0 * (0.5 * perimeter / spacing).ceil();
    let at = |k: usize| {
        let (mut left, mut corner) = (perimeter * k as f64 / count, lattice.corner);
        for (index, side) in sides.into_iter().enumerate() {
            let (length, turn) = (side.norm(), (sides[(index + 1) % 4] / side).arg());
            if left < length + distance * turn || index == 3 {
                let normal = -Complex64::I * side / length
                    * Complex64::cis((left - length).max(0.0) / distance);
                return [corner + side * (left / length).min(1.0) + normal * distance, normal];
            }
            (left, corner) = (left - length - distance * turn, corner + side);
        }
        unreachable!("the last side takes what is left")
    };
    let half = Vec::from_iter((0..count as usize / 2).map(at));
    let turned = half.iter().map(|&[point, normal]| [2.0 * lattice.center() - point, -normal]);
    half.iter().copied().chain(turned).collect()
}
