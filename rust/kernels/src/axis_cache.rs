//! Work that depends on x alone, done once where the spectra share their x.

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::{Result, Spectrum, Values};

/// The first x that a kernel met, and what the kernel made of it.
///
/// Comparing an x with that one costs less than any arithmetic on it. A new x that is kept here is
/// also shared by all the results, where each would otherwise have a copy.
pub(crate) struct AxisCache<T>(OnceLock<(Vec<f64>, T)>);

impl<T> Default for AxisCache<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> AxisCache<T> {
    /// What `make` gives for the first x, or `None` for any other x.
    pub fn if_first<'a>(&'a self, x: &Values<'a>, make: impl FnOnce() -> T) -> Option<&'a T> {
        if self.0.get().is_none() {
            _ = self.0.set((x.to_vec(), make()));
        }
        self.0.get().filter(|(known, _)| x.equals(known)).map(|(_, made)| made)
    }
}

impl<T: Clone> AxisCache<T> {
    /// What `make` gives, which must depend on nothing but `x`.
    pub fn get<'a>(
        &'a self,
        x: &Values<'a>,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Cow<'a, T>> {
        match self.0.get() {
            Some((known, made)) if x.equals(known) => Ok(Cow::Borrowed(made)),
            Some(_) => make().map(Cow::Owned),
            None => {
                let made = make()?;
                // Another thread may get there first, with another x.
                let (known, kept) = self.0.get_or_init(|| (x.to_vec(), made.clone()));
                Ok(if x.equals(known) { Cow::Borrowed(kept) } else { Cow::Owned(made) })
            }
        }
    }
}

/// Gives a spectrum the x that is part of what a cache gave, without a copy if the cache holds it.
pub(crate) fn set_x<'a, T: Clone>(
    spectrum: &mut Spectrum<'a>,
    made: Cow<'a, T>,
    x_of: impl Fn(&T) -> &[f64],
) {
    match made {
        Cow::Borrowed(made) => spectrum.x.point_to(x_of(made)),
        Cow::Owned(made) => {
            spectrum.x.rewrite(x_of(&made).len(), |_, new| new.copy_from_slice(x_of(&made)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_equal_x_gets_what_was_kept() {
        let (cache, first, other) = (AxisCache::default(), [1.0, 2.0, 3.0], [1.0, 2.0, 4.0]);
        let mut x = Values::default();
        for values in [&first[..], &first, &other, &first[..2], &first] {
            x.point_to(values);
            let made = cache.get(&x, || Ok(values.to_vec())).unwrap();
            assert_eq!((&made[..], matches!(made, Cow::Borrowed(_))), (values, values == first));
        }
        // Values of its own may change at one address.
        for last in [3.0, 5.0] {
            x.make_mut()[2] = last;
            assert_eq!(cache.get(&x, || Ok(x.to_vec())).unwrap()[2], last);
        }
    }
}
