//! Two-dimensional FFTs on the lattice, with the filter built in.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::filter::Filter;
use super::spline::STENCIL;
use super::table::{Shelf, Table};
use crate::simd::{LANES, vectorised};

/// Lines that one task gathers and transforms.
const LINES: usize = 16;

/// One mode of a vector field.
pub(super) struct Mode {
    /// In radians a cell.
    pub k: [f64; 2],
    pub parts: [Complex64; 2],
    /// The factor that gives the coefficients with which the B-splines reproduce it.
    pub boost: f64,
}

/// The transforms along one axis.
struct Axis {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// In radians a cell.
    wavenumbers: Vec<f64>,
    /// The filter's response over the length.
    gains: Vec<f64>,
    boosts: Vec<f64>,
}

impl Axis {
    fn new(length: usize, filter: Filter) -> Self {
        let signed = |i: usize| if 2 * i > length { i as f64 - length as f64 } else { i as f64 };
        let wavenumbers: Vec<_> = (0..length).map(|i| TAU * signed(i) / length as f64).collect();
        let mut gains: Vec<_> =
            wavenumbers.iter().map(|&k| filter.response(k) / length as f64).collect();
        // The highest mode has no partner, and so no real derivative.
        gains[length / 2] = 0.0;
        let boost = |&k: &f64| {
            if k == 0.0 { 1.0 } else { (0.5 * k / (0.5 * k).sin()).powi(STENCIL as i32) }
        };
        let boosts = wavenumbers.iter().map(boost).collect();
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        Self { forward, inverse, wavenumbers, gains, boosts }
    }
}

/// Plans for a lattice of even sizes. Fields run along x first, and spectra along y first.
pub(super) struct Fourier {
    axes: [Axis; 2],
    shelf: Shelf,
}

impl Fourier {
    pub fn new(size: [usize; 2], filter: Filter) -> Self {
        Self { axes: size.map(|length| Axis::new(length, filter)), shelf: Shelf::default() }
    }

    /// The filtered spectrum of a field, of which `fill` writes the cells from a given one on.
    pub fn analyze(&self, fill: impl Fn(usize, &mut [Complex64]) + Sync) -> Table {
        let [x, y] = &self.axes;
        let mut field = Table::new(&self.shelf, [x.gains.len(), y.gains.len()]);
        let block = LINES * field.width;
        field.values.par_chunks_mut(block).enumerate().for_each(|(index, rows)| {
            fill(index * block, rows);
            x.forward.process(rows);
        });
        self.transform_columns(field, &*y.forward, |column, line| {
            let gains = y.gains.iter().map(|gain| gain * x.gains[column]);
            line.iter_mut().zip(gains).for_each(|(mode, gain)| *mode *= gain);
        })
    }

    /// The fields with the modes that a function makes of each mode of a vector field, where `spectrum`
    /// is that of fₓ + i f_y.
    pub fn synthesize<const N: usize>(
        &self,
        spectrum: &Table,
        modes: impl Fn(Mode) -> [Complex64; N] + Sync,
    ) -> [Table; N] {
        let [x, y] = &self.axes;
        let (nx, ny) = (x.gains.len(), y.gains.len());
        let mut fields = [(); N].map(|()| Table::new(&self.shelf, [ny, nx]));
        let mut rows = fields.each_mut().map(|field| field.values.chunks_mut(ny));
        let rows = (0..nx).map(|_| rows.each_mut().map(|rows| rows.next().unwrap_or_default()));
        let space =
            || [ny, y.inverse.get_inplace_scratch_len()].map(|len| vec![Complex64::ZERO; len]);
        let rows = Vec::from_iter(rows).into_par_iter().enumerate().with_max_len(LINES);
        rows.for_each_init(space, |[partners, scratch], (i, mut lines)| {
            let (own, opposite) = (spectrum.row(i), spectrum.row((nx - i) % nx));
            partners[0] = opposite[0];
            partners[1..].iter_mut().zip(opposite.iter().rev()).for_each(|(to, from)| *to = *from);
            vectorised!(_simd => for first in (0..ny).step_by(LANES) {
                // The last vector overlaps the one before it.
                let first = first.min(ny - LANES);
                let (own, partners) = (&own[first..][..LANES], &partners[first..][..LANES]);
                let (ky, boosts) = (&y.wavenumbers[first..][..LANES], &y.boosts[first..][..LANES]);
                let (kx, boost, mut made) = (x.wavenumbers[i], x.boosts[i], [[Complex64::ZERO; LANES]; N]);
                for j in 0..LANES {
                    let (a, b) = (own[j], partners[j].conj());
                    let parts = [0.5 * (a + b), 0.5 * Complex64::new(a.im - b.im, b.re - a.re)];
                    let values = modes(Mode { k: [kx, ky[j]], parts, boost: boost * boosts[j] });
                    for field in 0..N {
                        made[field][j] = values[field];
                    }
                }
                for field in 0..N {
                    lines[field][first..][..LANES].copy_from_slice(&made[field]);
                }
            });
            lines.iter_mut().for_each(|line| y.inverse.process_with_scratch(line, scratch));
        });
        fields.map(|field| self.transform_columns(field, &*x.inverse, |_, _| ()))
    }

    /// Transforms each column of a table, and returns them as rows. `finish` gets each with its index.
    fn transform_columns(
        &self,
        table: Table,
        transform: &dyn Fft<f64>,
        finish: impl Fn(usize, &mut [Complex64]) + Sync,
    ) -> Table {
        let height = table.values.len() / table.width;
        let mut turned = Table::new(&self.shelf, [height, table.width]);
        turned.values.par_chunks_mut(LINES * height).enumerate().for_each(|(index, lines)| {
            let (first, count) = (index * LINES, lines.len() / height);
            // Two rows at a time, since both sizes are even.
            for j in (0..height).step_by(2) {
                let [low, high] = [j, j + 1].map(|j| &table.row(j)[first..][..count]);
                for ((line, low), high) in lines.chunks_exact_mut(height).zip(low).zip(high) {
                    line[j..j + 2].copy_from_slice(&[*low, *high]);
                }
            }
            transform.process(lines);
            (first..).zip(lines.chunks_mut(height)).for_each(|(column, line)| finish(column, line));
        });
        turned
    }
}
