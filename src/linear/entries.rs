//! What the direct solver asks of a matrix.

use faer::Mat;
use num_complex::Complex64;

/// See [`Entries::of_images`].
pub(crate) type Images<'a> = dyn Fn(&[usize]) -> Mat<f64> + Sync + 'a;

/// A second-kind matrix with unknowns 2i and 2i + 1 at point i of the plane.
pub(crate) trait Entries: Sync {
    fn points(&self) -> &[Complex64];

    /// For each point, a place that it shares with those from which it had best not be parted.
    fn anchors(&self) -> &[Complex64] {
        self.points()
    }

    /// The shifts of the nearest images of the points. Reversed, the list is their opposites, so the
    /// points themselves are the middle image.
    fn shifts(&self) -> &[Complex64] {
        &[Complex64::ZERO]
    }

    /// The image that is the points themselves.
    fn home(&self) -> usize {
        self.shifts().len() / 2
    }

    /// The distance from the points within which there are no other images.
    fn margin(&self) -> f64 {
        f64::INFINITY
    }

    /// The 2r × 2c entries between r points and one image of c points, which ascend.
    fn block(&self, rows: &[usize], columns: &[usize], image: usize) -> Mat<f64>;

    /// If the points have images: what gives the entries between these points and all the images of some
    /// others but those themselves. Both lists ascend.
    fn of_images<'a>(&'a self, _rows: &'a [usize]) -> Option<Box<Images<'a>>> {
        None
    }

    /// Each image and point whose entries with some of these, either way, are not the smooth kernel.
    fn partners(&self, points: &[usize]) -> Vec<(usize, usize)>;

    /// Rows that span the interactions of these points with everything outside the circle: the
    /// outgoing ones, and the transposed incoming ones, scaled like true entries. The circle must
    /// carry this many Fourier modes.
    fn proxy(
        &self,
        points: &[usize],
        center: Complex64,
        radius: f64,
        modes: usize,
    ) -> [Mat<f64>; 2];
}
