//! The volume machinery alone, with no boundary solve.

use super::filter::Filter;
use super::grid::{Grid, Lattice};
use super::volume::Volume;
use crate::progress::Monitor;

/// A three-armed star with a round hole.
fn volume(spacing: f64, leak: f64, degree: usize) -> Volume {
    let filter = Filter::leaking(leak);
    let lattice = Lattice::covering([[-1.2; 2], [1.2; 2]], spacing, filter.reach()).unwrap();
    let inside = |&[x, y]: &[f64; 2]| {
        (0.3..1.0 + 0.2 * (3.0 * y.atan2(x) + 0.4).cos()).contains(&x.hypot(y))
    };
    let grid = Grid::new(lattice, &[], |points| points.iter().map(inside).collect());
    Volume::new(grid, filter, degree, &Monitor::default()).unwrap()
}

fn wave([x, y]: [f64; 2]) -> [f64; 2] {
    [(5.0 * x + 3.0 * y).sin(), (2.0 * x - 4.0 * y).cos()]
}

#[test]
fn extending_and_filtering_converges_at_eighth_order() {
    let defect = |spacing| {
        let volume = volume(spacing, 1e-13, 8);
        volume.particular(0.0, &Vec::from_iter(volume.grid.points.iter().copied().map(wave))).1.size
    };
    let (coarse, fine) = (defect(0.02), defect(0.01));
    assert!((coarse / fine).log2() > 8.0 && fine < 1e-9, "{coarse:e}, {fine:e}");
}

#[test]
fn a_particular_solution_has_the_force_between_the_grid_points() {
    let (volume, lambda) = (volume(0.0125, 1e-10, 8), 3.0);
    let (flow, _) =
        volume.particular(lambda, &Vec::from_iter(volume.grid.points.iter().copied().map(wave)));
    for [x, y] in [[0.301, 0.0], [0.5, 0.512], [-0.2, -0.77]] {
        let step = 1e-5;
        let slope = |dx: f64, dy: f64| {
            let (ahead, behind) =
                (flow.stress_at([x + dx, y + dy]), flow.stress_at([x - dx, y - dy]));
            [ahead[3] + ahead[5] - behind[3] - behind[5], ahead[6] - behind[6]]
                .map(|change| 0.5 * change / step)
        };
        let ([laplacian_x, p_x], [laplacian_y, p_y]) = (slope(step, 0.0), slope(0.0, step));
        let [_, ux, uy, ..] = flow.stress_at([x, y]);
        let [fx, fy] = wave([x, y]);
        assert!((lambda * lambda * uy - laplacian_y + p_x - fx).abs() < 1e-7);
        assert!((-lambda * lambda * ux + laplacian_x + p_y - fy).abs() < 1e-7);
    }
}
