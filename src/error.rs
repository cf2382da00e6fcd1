//! The one error type, split by what the user has to do about it.

use std::fmt::Display;
use std::path::Path;

/// Why something did not finish. The message names the cause and, where there is one, the fix.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A case, flag or file cannot be used. No work was started.
    #[error("{0}")]
    Input(String),
    /// The solution stopped being physical. The state before the failed step is intact.
    #[error("{0}")]
    BlowUp(String),
    /// The device or the file system failed while work was under way.
    #[error("{0}")]
    Failed(String),
    /// A signal stopped the work.
    #[error("{0}")]
    Interrupted(String),
}

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn exit_code(&self) -> u8 {
        match self {
            Self::BlowUp(_) | Self::Failed(_) => 1,
            Self::Input(_) => 2,
            Self::Interrupted(_) => 130,
        }
    }

    pub(crate) fn reading(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failed(format!("cannot write {}: {cause}", path.display()))
    }

    /// The same error with a further line of advice.
    pub(crate) fn advise(mut self, advice: impl Display) -> Self {
        let (Self::Input(text) | Self::BlowUp(text) | Self::Failed(text) | Self::Interrupted(text)) = &mut self;
        *text = format!("{text}\n{advice}");
        self
    }
}

/// Returns early with an [`Error::Input`].
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::error::Error::Input(format!($($message)*))) };
}
pub(crate) use refuse;
