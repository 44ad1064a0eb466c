//! Extends a field from the fluid's grid points to a band of cells beyond the walls.
//!
//! Near each short stretch of wall the extension is the smoothing spline g that minimises
//!
//! ```text
//! Σ |g − f|² over the nearest fluid points  +  ∫ |∇ᵐg|² / κ²ᵐ
//! ```
//!
//! which reproduces polynomials of degree m − 1. On an endless grid that spline is the low-pass
//! filter 1/(1 + (k/κ)²ᵐ). With κ at the edge of the solver's own filter, extending and then
//! filtering is nearly a symmetric contraction, so repeating it at each time step does not amplify
//! what lies along the wall. A polynomial fit of the same degree does.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::filter::Filter;
use super::grid::{Grid, too_thin};
use crate::Result;
use crate::geometry::complex;
use crate::linear::Lu;
use crate::linear::dense::{add_multiple, dot, wide_dot};
use crate::progress::Monitor;
use crate::simd::vectorised;

/// Wall cells in one square tile of this side share a spline.
const TILE: usize = 3;
/// Splines fitted between two reports of progress.
const BATCH: usize = 256;

/// The points beside the walls, by their nearest cell.
type Hugging = BTreeMap<usize, Vec<u32>>;

/// One spline, as weights.
struct Patch {
    /// The fluid points that it fits.
    sources: Vec<u32>,
    /// A column for each cell that it fills.
    weights: Mat<f64>,
}

/// The linear map from values in the fluid to values on the whole lattice.
pub(super) struct Extension {
    patches: Vec<Patch>,
    /// The cells that they fill, in order, each with its patch and its place among that one's targets.
    band: Vec<(usize, [u32; 2])>,
}

impl Extension {
    pub fn new(grid: &Grid, filter: Filter, degree: usize, monitor: &Monitor) -> Result<Self> {
        let mut hugging = Hugging::new();
        for (point, &at) in (grid.cells.len() as u32..).zip(grid.beside_walls()) {
            hugging.entry(grid.lattice.cell_near(at)).or_default().push(point);
        }
        let fit = |(middle, targets): &(usize, Vec<usize>)| {
            Patch::new(grid, &hugging, *middle, targets, degree, filter.edge())
        };
        let (tiles, mut patches) = (band_by_tile(grid, filter.reach()), Vec::new());
        for batch in tiles.chunks(BATCH) {
            monitor.report("volume grid", patches.len() as f64 / tiles.len() as f64)?;
            // In order, so that the same failure is reported for any thread count.
            for patch in batch.par_iter().map(fit).collect::<Vec<_>>() {
                patches.push(patch?);
            }
        }
        let mut band = Vec::new();
        for (patch, (_, targets)) in (0..).zip(&tiles) {
            band.extend((0..).zip(targets).map(|(target, &cell)| (cell, [patch, target])));
        }
        band.sort_unstable();
        Ok(Self { patches, band })
    }

    /// A vector field on the whole lattice, as x + iy; zero beyond the band. It is a function that writes
    /// the cells from a given one on.
    pub fn apply(
        &self,
        grid: &Grid,
        value: impl Fn(usize) -> [f64; 2] + Sync,
    ) -> impl Fn(usize, &mut [Complex64]) + Sync {
        let fill = |patch: &Patch| -> Vec<Complex64> {
            let (x, y): (Vec<_>, Vec<_>) =
                patch.sources.iter().map(|&point| value(point as usize).into()).unzip();
            let mut values = Vec::with_capacity(patch.weights.ncols());
            vectorised!(simd => for target in 0..patch.weights.ncols() {
                let weights = patch.weights.col_as_slice(target);
                values.push(Complex64::new(wide_dot(simd, weights, &x), wide_dot(simd, weights, &y)));
            });
            values
        };
        let filled: Vec<_> = self.patches.par_iter().map(fill).collect();
        move |first, cells| {
            for (cell, point) in cells.iter_mut().zip(&grid.point_in[first..]) {
                *cell = complex(point.map_or([0.0; 2], |point| value(point as usize)));
            }
            let [start, end] =
                [first, first + cells.len()].map(|end| self.band.partition_point(|it| it.0 < end));
            for &(cell, [patch, target]) in &self.band[start..end] {
                cells[cell - first] = filled[patch as usize][target as usize];
            }
        }
    }
}

/// The cells within `reach` of the fluid, grouped by the tile of their nearest fluid cell. Each
/// group comes with one such fluid cell, as central as may be.
fn band_by_tile(grid: &Grid, reach: usize) -> Vec<(usize, Vec<usize>)> {
    let lattice = &grid.lattice;
    let is_solid = |cell: usize| grid.point_in[cell].is_none();
    let is_rim = |&cell: &usize| {
        [cell - 1, cell + 1, cell - lattice.size[0], cell + lattice.size[0]]
            .into_iter()
            .any(is_solid)
    };
    let mut nearest = vec![(reach * reach + 1, None); lattice.cell_count()];
    for rim in grid.cells.iter().copied().filter(is_rim) {
        let from = lattice.indices(rim);
        for (cell, to) in lattice.square_about(rim, reach) {
            let square = squared_distance(from, to);
            if is_solid(cell) && square < nearest[cell].0 {
                nearest[cell] = (square, Some(rim));
            }
        }
    }
    let off_centre =
        |cell| squared_distance(lattice.indices(cell).map(|i| i % TILE), [TILE / 2; 2]);
    let mut tiles = BTreeMap::new();
    for (cell, (_, rim)) in nearest.into_iter().enumerate() {
        if let Some(rim) = rim {
            let tile = lattice.indices(rim).map(|i| i / TILE);
            let (middle, band) = tiles.entry(tile).or_insert((rim, Vec::new()));
            *middle = std::cmp::min_by_key(*middle, rim, |&cell| off_centre(cell));
            band.push(cell);
        }
    }
    tiles.into_values().collect()
}

fn squared_distance(from: [usize; 2], to: [usize; 2]) -> usize {
    from[0].abs_diff(to[0]).pow(2) + from[1].abs_diff(to[1]).pow(2)
}

impl Patch {
    fn new(
        grid: &Grid,
        hugging: &Hugging,
        middle: usize,
        targets: &[usize],
        degree: usize,
        edge: f64,
    ) -> Result<Self> {
        let lattice = &grid.lattice;
        let center = lattice.indices(middle);
        // Six points for each polynomial: fewer make the extension unstable.
        let count = 3 * (degree + 1) * (degree + 2);
        let around = || lattice.square_about(middle, 3 * (degree + 1));
        let mut nearest: Vec<_> = around()
            .filter_map(|(cell, at)| Some((squared_distance(center, at), grid.point_in[cell]?)))
            .collect();
        nearest.sort_unstable();
        // Points at one distance go in together, so that a symmetric problem stays nearly so.
        let farthest = nearest[count.min(nearest.len()) - 1].0;
        let on_lattice = nearest.iter().take_while(|near| near.0 <= farthest).map(|near| near.1);
        let within = around().filter(|&(_, at)| squared_distance(center, at) <= farthest + 1);
        let beside = within.filter_map(|(cell, _)| hugging.get(&cell)).flatten().copied();
        let sources: Vec<_> = on_lattice.chain(beside).collect();

        let radius = (farthest.max(1) as f64).sqrt();
        let ([x0, y0], unit) = (lattice.point(middle), radius * lattice.spacing);
        let known = sources.iter().map(|&point| grid.points[point as usize]);
        let points = known.chain(targets.iter().map(|&cell| lattice.point(cell)));
        let places: Vec<_> = points.map(|[x, y]| Complex64::new(x - x0, y - y0) / unit).collect();
        // A narrow channel holds too few rows of points for the full degree.
        let fit = |degree| Some((degree, orthonormal_polynomials(&places, sources.len(), degree)?));
        let Some((degree, polynomials)) = (1..=degree).rev().find_map(fit) else {
            return Err(too_thin(lattice.point(middle), lattice.spacing));
        };
        let weights =
            spline_weights(&places, sources.len(), &polynomials, degree, edge * radius, radius)?;
        Ok(Self { sources, weights })
    }
}

/// The values at all `places` of polynomials that are orthonormal on the first `known`, if those
/// determine every polynomial of this degree.
fn orthonormal_polynomials(
    places: &[Complex64],
    known: usize,
    degree: usize,
) -> Option<Vec<Vec<f64>>> {
    let mut basis = vec![vec![(known as f64).sqrt().recip(); places.len()]];
    for total in 1..=degree {
        // Each comes from one of the degree below, times x, or for the last times y.
        let below = basis.len() - total;
        for index in 0..=total {
            let factors =
                places.iter().map(|place| if index < total { place.re } else { place.im });
            let parent = &basis[below + index.min(total - 1)];
            let mut next: Vec<f64> =
                factors.zip(parent).map(|(factor, value)| factor * value).collect();
            for earlier in basis.iter().chain(&basis) {
                let overlap = dot(&earlier[..known], &next[..known]);
                add_multiple(&mut next, -overlap, earlier);
            }
            let length = dot(&next[..known], &next[..known]).sqrt();
            if length < 1e-3 {
                return None;
            }
            basis.push(next.into_iter().map(|value| value / length).collect());
        }
    }
    Some(basis)
}

/// The weights of the first `known` places in the spline's value at each of the others.
///
/// Lengths are in units of `radius` cells, in which κ is `edge`.
fn spline_weights(
    places: &[Complex64],
    known: usize,
    polynomials: &[Vec<f64>],
    degree: usize,
    edge: f64,
    radius: f64,
) -> Result<Mat<f64>> {
    // κ²ᵐ times the Green's function of (−Δ)ᵐ, times the area of a cell.
    let factors = (1..=degree).map(|j| -(0.5 * edge / j as f64).powi(2));
    let strength = -factors.product::<f64>() * (edge / radius).powi(2) / TAU;
    let kernel = |i: usize, j: usize| {
        let square = (places[i] - places[j]).norm_sqr();
        if i == j {
            1.0
        } else {
            0.5 * strength * square.powi(degree as i32) * square.max(f64::MIN_POSITIVE).ln()
        }
    };
    // The constraints are weighted like the largest entries, so that they hold to rounding.
    let heavy = strength.abs() * 4f64.powi(degree as i32);
    let entry = |row: usize, place: usize| match row.checked_sub(known) {
        None => kernel(row, place),
        Some(index) => heavy * polynomials[index][place],
    };
    let size = known + polynomials.len();
    let mut system = Mat::zeros(size, size);
    for j in 0..known {
        for i in j..size {
            let value = entry(i, j);
            (system[(i, j)], system[(j, i)]) = (value, value);
        }
    }
    let targets = Mat::from_fn(size, places.len() - known, |i, j| entry(i, known + j));
    Ok(Lu::new(system)
        .map_err(|_| {
            crate::Error::Numerical(
                "the force cannot be extended beyond the walls: change `spacing`".into(),
            )
        })?
        .solve_columns(&targets)
        .subrows(0, known)
        .to_owned())
}
