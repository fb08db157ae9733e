/// Messages give the offending value and the cure; the caller adds which spectrum and step.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Parameter(String),
    #[error("{0}")]
    Spectrum(String),
    #[error("no memory for {0} values; work on fewer spectra at once, or stream them with scan")]
    Memory(usize),
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub fn from_panic(panic: &(dyn std::any::Any + Send)) -> Self {
        let cause = (panic.downcast_ref::<String>().map(String::as_str))
            .or_else(|| panic.downcast_ref::<&str>().copied())
            .unwrap_or_default();
        Self::Spectrum(format!("internal error ({cause}); please report it"))
    }
}

pub type Result<T = ()> = std::result::Result<T, Error>;

/// Returns a parameter error unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Parameter(format!($($message)+)));
        }
    };
}

/// Returns an error for the spectrum in hand.
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::Spectrum(format!($($message)+)))
    };
}

pub(crate) use {refuse, require};

/// A number as a message shows it: seven significant digits at most.
pub(crate) fn show(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if rounded != 0.0 && !(1e-4..1e9).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        rounded.to_string()
    }
}
