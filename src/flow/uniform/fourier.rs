//! Two-dimensional FFTs on the lattice, with the filter built in.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::filter::Filter;
use super::spline::STENCIL;

/// Lines that one task gathers and transforms.
const LINES: usize = 16;

/// Rows of equal width. Each task fills its own block of them, while that is in its cache.
pub(super) struct Table {
    width: usize,
    blocks: Vec<Vec<Complex64>>,
}

impl Table {
    pub fn row(&self, row: usize) -> &[Complex64] {
        &self.blocks[row / LINES][row % LINES * self.width..][..self.width]
    }

    /// The entry with this index, counted along the rows.
    pub fn at(&self, index: usize) -> Complex64 {
        let block = LINES * self.width;
        self.blocks[index / block][index % block]
    }

    fn rows(&self) -> Vec<&[Complex64]> {
        self.blocks.iter().flat_map(|block| block.chunks(self.width)).collect()
    }
}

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
pub(super) struct Fourier([Axis; 2]);

impl Fourier {
    pub fn new(size: [usize; 2], filter: Filter) -> Self {
        Self(size.map(|length| Axis::new(length, filter)))
    }

    /// The filtered spectrum of a field.
    pub fn analyze(&self, mut field: Vec<Complex64>) -> Table {
        let [x, y] = &self.0;
        field.par_chunks_mut(LINES * x.gains.len()).for_each(|rows| x.forward.process(rows));
        let rows = Vec::from_iter(field.chunks(x.gains.len()));
        transform_columns(&rows, &*y.forward, |column, line| {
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
        let [x, y] = &self.0;
        let (nx, ny) = (x.gains.len(), y.gains.len());
        let of_task = |first: usize| {
            let mut fields = [(); N].map(|()| Vec::with_capacity(LINES * ny));
            for i in first..nx.min(first + LINES) {
                let (own, opposite) = (spectrum.row(i), spectrum.row((nx - i) % nx));
                for j in 0..ny {
                    let (a, b) = (own[j], opposite[if j == 0 { 0 } else { ny - j }].conj());
                    let made = modes(Mode {
                        k: [x.wavenumbers[i], y.wavenumbers[j]],
                        parts: [0.5 * (a + b), 0.5 * Complex64::new(a.im - b.im, b.re - a.re)],
                        boost: x.boosts[i] * y.boosts[j],
                    });
                    (0..N).for_each(|field| fields[field].push(made[field]));
                }
            }
            fields.iter_mut().for_each(|lines| y.inverse.process(lines));
            fields
        };
        let mut tasks: Vec<_> = (0..nx).into_par_iter().step_by(LINES).map(of_task).collect();
        std::array::from_fn(|field| {
            let blocks = tasks.iter_mut().map(|task| std::mem::take(&mut task[field])).collect();
            transform_columns(&Table { width: ny, blocks }.rows(), &*x.inverse, |_, _| ())
        })
    }
}

/// Transforms each column of a table, and returns them as rows. `finish` gets each with its index.
fn transform_columns(
    rows: &[&[Complex64]],
    transform: &dyn Fft<f64>,
    finish: impl Fn(usize, &mut [Complex64]) + Sync,
) -> Table {
    let (height, width) = (rows.len(), rows[0].len());
    let of_task = |first: usize| {
        let count = LINES.min(width - first);
        let mut lines = vec![Complex64::ZERO; count * height];
        for (j, row) in rows.iter().enumerate() {
            for (i, &value) in row[first..][..count].iter().enumerate() {
                lines[i * height + j] = value;
            }
        }
        transform.process(&mut lines);
        (first..).zip(lines.chunks_mut(height)).for_each(|(column, line)| finish(column, line));
        lines
    };
    Table {
        width: height,
        blocks: (0..width).into_par_iter().step_by(LINES).map(of_task).collect(),
    }
}
