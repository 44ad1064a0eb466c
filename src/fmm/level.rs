//! The translations of one level, shared by all the trees that have cells of its width.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::basis::Basis;
use super::translation::{FAR_OFFSETS, Far, LOGARITHMIC, Translation};

/// The bits of all that determines a level.
type Key = ([u64; 5], [usize; 2], Modes);

/// Those of the translation across each of [`FAR_OFFSETS`].
type Modes = [usize; FAR_OFFSETS.len()];

/// The levels that some sum still holds. A small solve makes several trees, and would otherwise spend
/// a fifth of its time on their translations.
static IN_USE: Mutex<BTreeMap<Key, Weak<Level>>> = Mutex::new(BTreeMap::new());

pub(super) struct Level {
    pub(super) basis: Basis,
    pub(super) kernel: Far,
    /// One for each of [`FAR_OFFSETS`].
    pub(super) across: Vec<Translation>,
    pub(super) from_children: Translation,
    pub(super) to_children: Translation,
    /// The level of width one whose matrices these are, held so that others may find it.
    _unit: Option<Arc<Self>>,
}

impl Level {
    /// In Stokes flow, and for the logarithm, all widths share the matrices of one.
    pub(super) fn shared(basis: Basis, kernel: Far, modes: Modes) -> Arc<Self> {
        let Some((unit_kernel, factor)) = kernel.on_unit_cells(basis.width) else {
            return Self::own(basis, kernel, modes);
        };
        let unit = Self::own(basis.with_width(1.0), unit_kernel, modes);
        let rescaled = |(translation, offset): (&Translation, [i32; 2])| {
            translation.rescaled(factor, &across(&basis, kernel, offset, LOGARITHMIC))
        };
        Arc::new(Self {
            basis,
            kernel,
            across: unit.across.iter().zip(FAR_OFFSETS).map(rescaled).collect(),
            from_children: unit.from_children.clone(),
            to_children: unit.to_children.clone(),
            _unit: Some(unit),
        })
    }

    /// One with matrices for its own width.
    fn own(basis: Basis, kernel: Far, modes: Modes) -> Arc<Self> {
        let numbers = match kernel {
            Far::Full(green) => {
                [basis.width, green.lambda, green.log, green.at_origin, green.far_constant]
            }
            Far::Harmonic { factor, constant } => [basis.width, factor, constant, 0.0, 0.0],
        };
        let key = (numbers.map(f64::to_bits), [basis.families, basis.modes], modes);
        let in_use = || IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(level) = in_use().get(&key).and_then(Weak::upgrade) {
            return level;
        }
        let (level, mut in_use) = (Arc::new(Self::new(basis, kernel, modes)), in_use());
        in_use.retain(|_, level| level.strong_count() > 0);
        in_use.insert(key, Arc::downgrade(&level));
        level
    }

    fn new(basis: Basis, kernel: Far, modes: Modes) -> Self {
        let classes = FAR_OFFSETS.into_iter().zip(modes);
        let to_children = Translation::local_to_local(&basis);
        Self {
            basis,
            kernel,
            across: classes.map(|(offset, modes)| across(&basis, kernel, offset, modes)).collect(),
            from_children: Translation::multipole_to_multipole(&to_children),
            to_children,
            _unit: None,
        }
    }
}

fn across(basis: &Basis, kernel: Far, [dx, dy]: [i32; 2], modes: usize) -> Translation {
    Translation::multipole_to_local(basis, kernel, f64::from(dx * dx + dy * dy).sqrt(), modes)
}
