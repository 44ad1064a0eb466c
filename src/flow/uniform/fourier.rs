//! Two-dimensional FFTs on the lattice, with the filter built in.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::filter::Filter;

/// Lines that one task gathers and transforms.
const LINES: usize = 16;

/// The transforms along one axis.
struct Axis {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// In radians a cell.
    wavenumbers: Vec<f64>,
    /// The filter's response over the length.
    gains: Vec<f64>,
}

impl Axis {
    fn new(length: usize, filter: Filter) -> Self {
        let signed = |i: usize| if 2 * i > length { i as f64 - length as f64 } else { i as f64 };
        let wavenumbers: Vec<_> = (0..length).map(|i| TAU * signed(i) / length as f64).collect();
        let mut gains: Vec<_> =
            wavenumbers.iter().map(|&k| filter.response(k) / length as f64).collect();
        // The highest mode has no partner, and so no real derivative.
        gains[length / 2] = 0.0;
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        Self { forward, inverse, wavenumbers, gains }
    }
}

/// Plans for a lattice of even sizes. Fields run along x first, and spectra along y first.
pub(super) struct Fourier([Axis; 2]);

impl Fourier {
    pub fn new(size: [usize; 2], filter: Filter) -> Self {
        Self(size.map(|length| Axis::new(length, filter)))
    }

    /// The filtered spectrum of a field.
    pub fn analyze(&self, mut field: Vec<Complex64>) -> Vec<Complex64> {
        let [x, y] = &self.0;
        field.par_chunks_mut(LINES * x.gains.len()).for_each(|rows| x.forward.process(rows));
        let rows = Vec::from_iter(field.chunks(x.gains.len()));
        weighted(&transform_columns(&rows, &*y.forward), &x.gains, &y.gains)
    }

    /// The spectrum of the coefficients that B-splines of this order need to reproduce a field.
    pub fn of_spline(&self, spectrum: &[Complex64], order: usize) -> Vec<Complex64> {
        let boost =
            |&k: &f64| if k == 0.0 { 1.0 } else { (0.5 * k / (0.5 * k).sin()).powi(order as i32) };
        let [x, y] =
            self.0.each_ref().map(|axis| Vec::from_iter(axis.wavenumbers.iter().map(boost)));
        weighted(spectrum, &x, &y)
    }

    /// The field whose mode k is `mode(k, [f̂ₓ, f̂_y])`, where `spectrum` is that of fₓ + i f_y.
    pub fn synthesize(
        &self,
        spectrum: &[Complex64],
        mode: impl Fn([f64; 2], [Complex64; 2]) -> Complex64 + Sync,
    ) -> Vec<Complex64> {
        let [x, y] = &self.0;
        let (nx, ny) = (x.gains.len(), y.gains.len());
        let of_task = |first: usize| {
            let mut lines = Vec::with_capacity(LINES * ny);
            for i in first..nx.min(first + LINES) {
                let (own, opposite) = (&spectrum[i * ny..], &spectrum[(nx - i) % nx * ny..]);
                lines.extend((0..ny).map(|j| {
                    let (a, b) = (own[j], opposite[if j == 0 { 0 } else { ny - j }].conj());
                    let parts = [0.5 * (a + b), 0.5 * Complex64::new(a.im - b.im, b.re - a.re)];
                    mode([x.wavenumbers[i], y.wavenumbers[j]], parts)
                }));
            }
            y.inverse.process(&mut lines);
            lines
        };
        let tasks: Vec<_> = (0..nx).into_par_iter().step_by(LINES).map(of_task).collect();
        transform_columns(&Vec::from_iter(tasks.iter().flat_map(|it| it.chunks(ny))), &*x.inverse)
    }
}

/// Cleared by all the threads.
fn zeros(count: usize) -> Vec<Complex64> {
    rayon::iter::repeat_n(Complex64::ZERO, count).with_min_len(1 << 14).collect()
}

/// A spectrum times a factor for each wavenumber along each axis.
fn weighted(spectrum: &[Complex64], along_x: &[f64], along_y: &[f64]) -> Vec<Complex64> {
    let (mut product, len) = (zeros(spectrum.len()), along_y.len());
    let lines = (product.par_chunks_mut(len), spectrum.par_chunks(len), along_x);
    lines.into_par_iter().for_each(|(product, line, factor)| {
        for ((product, mode), other) in product.iter_mut().zip(line).zip(along_y) {
            *product = mode * (factor * other);
        }
    });
    product
}

/// Transforms each column of a table, and returns them as rows.
fn transform_columns(rows: &[&[Complex64]], transform: &dyn Fft<f64>) -> Vec<Complex64> {
    let height = rows.len();
    let mut turned = zeros(height * rows[0].len());
    turned.par_chunks_mut(LINES * height).enumerate().for_each(|(task, lines)| {
        let count = lines.len() / height;
        for (j, row) in rows.iter().enumerate() {
            for (i, &value) in row[task * LINES..][..count].iter().enumerate() {
                lines[i * height + j] = value;
            }
        }
        transform.process(lines);
    });
    turned
}
