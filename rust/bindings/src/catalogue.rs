//! Every kernel's constructor, by the name that `specprep.kernels` uses.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use specprep_kernels::steps::baseline::Output;
use specprep_kernels::steps::whittaker::{Rule, Whittaker};
use specprep_kernels::steps::{
    bin, despike, emsc, intensity, noise, normalize, peaks, resample, savgol, scale, snip, trim,
};
use specprep_kernels::{Error, Kernel, Result};

pub struct Parameters<'py>(pub Option<Bound<'py, PyDict>>);

impl<'py> Parameters<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> Result<T> {
        let value = self.0.as_ref().and_then(|values| values.get_item(name).ok().flatten());
        let value = value.ok_or_else(|| Error::Parameter(format!("{name} is missing")))?;
        value.extract().map_err(|_| Error::Parameter(format!("{name} cannot be {value:?}")))
    }

    fn text(&self, name: &str) -> Result<String> {
        self.get(name)
    }

    /// Whether a choice of two is the second.
    fn is_second(&self, name: &str, [first, second]: [&str; 2]) -> Result<bool> {
        match self.text(name)? {
            choice if choice == first || choice == second => Ok(choice == second),
            other => Err(Error::Parameter(format!("{name} is {first} or {second}, not {other:?}"))),
        }
    }

    fn output(&self) -> Result<Output> {
        let baseline = self.is_second("output", ["corrected", "baseline"])?;
        Ok(if baseline { Output::Baseline } else { Output::Corrected })
    }
}

pub fn make(name: &str, p: &Parameters) -> Result<Arc<dyn Kernel>> {
    let reweighted = |rule| Whittaker::baseline(p.get("lam")?, rule, p.get("rounds")?, p.output()?);
    Ok(match name {
        "absorbance" => Arc::new(intensity::Absorbance { percent: p.get("percent")? }),
        "airpls" => Arc::new(reweighted(Rule::Airpls { tol: p.get("tol")? })?),
        "als" => Arc::new(reweighted(Rule::Als { p: p.get("p")? })?),
        "arpls" => Arc::new(reweighted(Rule::Arpls { tol: p.get("tol")? })?),
        "bin" => Arc::new(bin::Bin::new(
            p.get("low")?,
            p.get("high")?,
            p.get("width")?,
            &p.text("aggregate")?,
        )?),
        "clip" => Arc::new(intensity::Clip::new(p.get("low")?, p.get("high")?)?),
        "despike" => Arc::new(despike::Despike::new(p.get("window")?, p.get("threshold")?)?),
        "emsc" => Arc::new(emsc::Emsc::new(p.get("degree")?, p.get("reference")?, p.get("x")?)?),
        "kubelka_munk" => Arc::new(intensity::KubelkaMunk { percent: p.get("percent")? }),
        "noise" => Arc::new(noise::Noise::new(&p.text("method")?, p.get("half_window")?)?),
        "normalize" => {
            Arc::new(normalize::Normalize::new(&p.text("method")?, p.get("index")?, p.get("at")?)?)
        }
        "peaks" => {
            let noise = noise::Noise::new(&p.text("noise")?, p.get("noise_half_window")?)?;
            let picker = peaks::Picker::new(p.get("half_window")?, p.get("snr")?)?;
            Arc::new(peaks::Peaks { picker, noise })
        }
        "resample" => Arc::new(resample::Resample::new(p.get("grid")?, p.get("fill")?)?),
        "resample_evenly" => Arc::new(resample::Resample::even(
            p.get("low")?,
            p.get("high")?,
            p.get("spacing")?,
            p.get("fill")?,
        )?),
        "savgol" => Arc::new(savgol::Savgol::new(savgol::Settings {
            window: p.get("window")?,
            order: p.get("order")?,
            derivative: p.get("derivative")?,
            clamp: p.get("clamp")?,
            nearest: p.is_second("edges", ["fit", "nearest"])?,
            per_x: p.is_second("per", ["point", "x"])?,
        })?),
        "scale" => Arc::new(scale::Scale::new(p.get("center")?, p.get("scale")?, p.get("x")?)?),
        "snip" => Arc::new(snip::Snip {
            iterations: p.get("iterations")?,
            decreasing: p.get("decreasing")?,
            output: p.output()?,
        }),
        "snv" => Arc::new(normalize::Snv),
        "sqrt" => Arc::new(intensity::Sqrt),
        "tic" => Arc::new(normalize::Tic::new(p.get("target")?, p.get("low")?, p.get("high")?)?),
        "trim" => Arc::new(trim::Trim::new(p.get("low")?, p.get("high")?)?),
        "trim_tails" => Arc::new(trim::TrimTails { left: p.get("left")?, right: p.get("right")? }),
        "whittaker" => Arc::new(Whittaker::smoother(p.get("lam")?)?),
        _ => return Err(Error::Parameter(format!("there is no kernel {name:?}"))),
    })
}
