//! Every kernel's constructor, by the name that `specprep.kernels` uses.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use specprep_kernels::steps::baseline::Output;
use specprep_kernels::steps::whittaker::{Rule, Whittaker};
use specprep_kernels::steps::{
    align, bin, convex_hull, despike, emsc, intensity, median_baseline, monoisotopic, noise,
    normalize, peak_features, peaks, pqn, resample, savgol, scale, smoothing, snip, tophat, trim,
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

    pub fn peaks(&self) -> Result<peaks::Peaks> {
        let noise = noise::Noise::new(&self.text("noise")?, self.get("noise_half_window")?)?;
        peaks::Peaks::new(self.get("half_window")?, self.get("snr")?, noise)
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
        "align" => Arc::new(align::Align::new(
            p.peaks()?,
            &p.text("warp")?,
            p.get("tolerance")?,
            p.get("reference")?,
            p.get("limits")?,
        )?),
        "als" => Arc::new(reweighted(Rule::Als { p: p.get("p")? })?),
        "arpls" => Arc::new(reweighted(Rule::Arpls { tol: p.get("tol")? })?),
        "bin" => Arc::new(bin::Bin::new(
            p.get("low")?,
            p.get("high")?,
            p.get("width")?,
            &p.text("aggregate")?,
        )?),
        "clip" => Arc::new(intensity::Clip::new(p.get("low")?, p.get("high")?)?),
        "convex_hull" => Arc::new(convex_hull::ConvexHull { output: p.output()? }),
        "despike" => Arc::new(despike::Despike::new(p.get("window")?, p.get("threshold")?)?),
        "emsc" => Arc::new(emsc::Emsc::new(p.get("degree")?, p.get("reference")?, p.get("x")?)?),
        "kubelka_munk" => Arc::new(intensity::KubelkaMunk { percent: p.get("percent")? }),
        "log" => Arc::new(intensity::Log::new(p.get("base")?, p.get("offset")?)?),
        "median_baseline" => {
            Arc::new(median_baseline::MedianBaseline::new(p.get("half_window")?, p.output()?)?)
        }
        "median_filter" => Arc::new(smoothing::MedianFilter::new(p.get("window")?)?),
        "monoisotopic" => Arc::new(monoisotopic::Monoisotopic::new(
            p.get("min_cor")?,
            p.get("tolerance")?,
            p.get("distance")?,
            p.get("sizes")?,
        )?),
        "moving_average" => {
            Arc::new(smoothing::MovingAverage::new(p.get("window")?, p.get("weighted")?)?)
        }
        "noise" => {
            Arc::new(noise::Noise::with_optional_window(&p.text("method")?, p.get("half_window")?)?)
        }
        "normalize" => {
            Arc::new(normalize::Normalize::new(&p.text("method")?, p.get("index")?, p.get("at")?)?)
        }
        "peak_features" => {
            Arc::new(peak_features::PeakFeatures::new(p.get("positions")?, p.get("tolerance")?)?)
        }
        "peaks" => Arc::new(p.peaks()?),
        "pqn" => Arc::new(pqn::Pqn::new(p.get("x")?, p.get("reference")?)?),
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
        "tophat" => Arc::new(tophat::Tophat::new(p.get("half_window")?, p.output()?)?),
        "trim" => Arc::new(trim::Trim::new(p.get("low")?, p.get("high")?)?),
        "trim_tails" => Arc::new(trim::TrimTails { left: p.get("left")?, right: p.get("right")? }),
        "whittaker" => Arc::new(Whittaker::smoother(p.get("lam")?)?),
        _ => return Err(Error::Parameter(format!("there is no kernel {name:?}"))),
    })
}
