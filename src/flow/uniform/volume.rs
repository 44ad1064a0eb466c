//! A particular solution of λ²v − Δv + ∇p = f, by FFT on a periodic box round the fluid.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;

use super::extension::Extension;
use super::filter::Filter;
use super::fourier::{Fourier, Mode};
use super::grid::{Grid, Lattice};
use super::spline::splines_at;
use super::table::Table;
use crate::Result;
use crate::flow::field::Defect;
use crate::geometry::complex;
use crate::lazy::cached;
use crate::progress::Monitor;

/// Points in one task.
const CHUNK: usize = 4096;

/// u, uₓ, u_y, uₓₓ, u_xy, u_yy and p.
pub(super) type Sample = [f64; 7];

/// The grid, and all that is set up once for it.
pub(super) struct Volume {
    pub grid: Grid,
    extension: Extension,
    fourier: Arc<Fourier>,
}

/// A flow that has the right force in the fluid, and any values on the walls.
pub(super) struct Particular {
    pub lattice: Lattice,
    lambda: f64,
    fourier: Arc<Fourier>,
    /// That of the force.
    spectrum: Table,
    /// The coefficients of the splines of uₓ + i u_y, uₓₓ + i u_xy and u_yy + ip.
    splines: [Table; 3],
    /// Those of u, which a step in time does not need.
    stream: OnceLock<Table>,
    /// The velocity at the grid's points.
    pub velocity: Vec<[f64; 2]>,
    /// The uniform part of the force, which a linear pressure balances.
    uniform: [f64; 2],
}

impl Volume {
    pub fn new(grid: Grid, filter: Filter, degree: usize, monitor: &Monitor) -> Result<Self> {
        let extension = Extension::new(&grid, filter, degree, monitor)?;
        Ok(Self { fourier: Arc::new(Fourier::new(grid.lattice.size, filter)), extension, grid })
    }

    /// The flow of a force given at the grid's points, and how well the grid resolves that force.
    pub fn particular(&self, lambda: f64, force: &[[f64; 2]]) -> (Particular, Defect) {
        let lattice = self.grid.lattice;
        let h = lattice.spacing;
        let (spectrum, mean) = self.spectrum(force);
        // Two real fields go through each transform.
        let modes = |mode: Mode| {
            let Mode { k: [kx, ky], parts: [fx, fy], boost } = mode;
            let stream = mode.stream(lambda * h);
            // In cell units, −k² p̂ is the divergence of f.
            let pressure = (kx * fx + ky * fy) * (kx * kx + ky * ky).max(f64::MIN_POSITIVE).recip();
            let gradient = Complex64::new(-ky, kx) * stream * (h * h);
            let bends = Complex64::new(kx, ky) * stream * (-kx * h * boost);
            let rest = (pressure - ky * ky * stream) * (h * boost);
            [gradient, fx + times_i(fy), gradient * boost, bends, rest]
        };
        let [on_lattice, filtered, splines @ ..] = self.fourier.synthesize(&spectrum, modes);
        let uniform = mean + spectrum.values[0];
        let particular = Particular {
            lattice,
            lambda,
            fourier: self.fourier.clone(),
            spectrum,
            velocity: self.at_points([&on_lattice], [&splines[0]], |[z]| [z.im, -z.re]),
            splines,
            stream: OnceLock::new(),
            uniform: [uniform.re, uniform.im],
        };
        (particular, self.defect(force, &filtered, mean))
    }

    /// Entry `[i][j]` is ∂ⱼ of component i, at each of the grid's points.
    pub fn gradient(&self, field: &[[f64; 2]]) -> Vec<[[f64; 2]; 2]> {
        let ((spectrum, _), scale) = (self.spectrum(field), self.grid.lattice.spacing.recip());
        let modes = |Mode { k: [kx, ky], parts, boost }| {
            let [x, y] = parts.map(|part| Complex64::new(-ky, kx) * part * scale);
            [x, y, x * boost, y * boost]
        };
        let [x, y, splines @ ..] = self.fourier.synthesize(&spectrum, modes);
        self.at_points([&x, &y], splines.each_ref(), |rows| rows.map(|z| [z.re, z.im]))
    }

    /// A function of some fields at the grid's points, from their values on the lattice and their splines.
    fn at_points<const N: usize, T: Send>(
        &self,
        values: [&Table; N],
        splines: [&Table; N],
        function: impl Fn([Complex64; N]) -> T + Sync,
    ) -> Vec<T> {
        let Grid { lattice, cells, points, .. } = &self.grid;
        let at = |(index, &point): (usize, &[f64; 2])| match cells.get(index) {
            Some(&cell) => function(values.map(|table| table.values[cell])),
            None => function(splines_at(lattice, splines, point)),
        };
        points.par_iter().enumerate().with_max_len(CHUNK).map(at).collect()
    }

    /// The filtered spectrum of the extension of a field less its mean, and that mean.
    fn spectrum(&self, field: &[[f64; 2]]) -> (Table, Complex64) {
        let sum = |part: &[[f64; 2]]| part.iter().copied().map(complex).sum::<Complex64>();
        let sums: Vec<_> = field.par_chunks(CHUNK).map(sum).collect();
        let mean = sums.iter().sum::<Complex64>() / field.len() as f64;
        let varying = |point: usize| [field[point][0] - mean.re, field[point][1] - mean.im];
        (self.fourier.analyze(self.extension.apply(&self.grid, varying)), mean)
    }

    fn defect(&self, field: &[[f64; 2]], filtered: &Table, mean: Complex64) -> Defect {
        let size = |(&cell, &value): (&usize, &[f64; 2])| {
            let change = filtered.values[cell] - (complex(value) - mean);
            change.re.abs().max(change.im.abs())
        };
        let worse = |a: Defect, b: Defect| if b.size >= a.size { b } else { a };
        let Grid { cells, points, .. } = &self.grid;
        let parts = (cells.par_chunks(CHUNK), field.par_chunks(CHUNK), points.par_chunks(CHUNK));
        let of_part = |(cells, field, points): (&[usize], &[[f64; 2]], &[[f64; 2]])| {
            let sizes = cells.iter().zip(field).map(size).zip(points);
            sizes.map(|(size, &at)| Defect { size, at }).fold(Defect::default(), worse)
        };
        parts.into_par_iter().map(of_part).reduce_with(worse).unwrap_or_default()
    }
}

fn times_i(z: Complex64) -> Complex64 {
    Complex64::new(-z.im, z.re)
}

impl Mode {
    /// û for a force, in cell units: (λ² + k²) k² û is the curl of f.
    fn stream(&self, lambda: f64) -> Complex64 {
        let Self { k: [kx, ky], parts: [fx, fy], .. } = *self;
        let square = kx * kx + ky * ky;
        let symbol = square * (square + lambda * lambda);
        times_i(kx * fy - ky * fx) * symbol.max(f64::MIN_POSITIVE).recip()
    }
}

impl Particular {
    /// The flow at a point of the fluid, but for u.
    pub fn stress_at(&self, point: [f64; 2]) -> Sample {
        let Lattice { origin, spacing, size } = self.lattice;
        let [slope, bend, rest] = splines_at(&self.lattice, self.splines.each_ref(), point);
        let from_center =
            [0, 1].map(|k| point[k] - origin[k] - 0.5 * spacing * (size[k] - 1) as f64);
        let linear = self.uniform[0] * from_center[0] + self.uniform[1] * from_center[1];
        [f64::NAN, slope.re, slope.im, bend.re, bend.im, rest.re, rest.im + linear]
    }

    /// u as a function of the point.
    pub fn stream(&self) -> impl Fn([f64; 2]) -> f64 + Sync {
        let h = self.lattice.spacing;
        let spline = cached(&self.stream, || {
            let modes = |mode: Mode| [mode.stream(self.lambda * h) * (h * h * h * mode.boost)];
            let [spline] = self.fourier.synthesize(&self.spectrum, modes);
            spline
        });
        move |point| splines_at(&self.lattice, [spline], point)[0].re
    }
}
