//! Decodes a recording to learn how loud it is from moment to moment.

use std::io::Cursor;

use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatOptions, FormatReader, SeekMode, SeekTo, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream};
use symphonia::core::meta::{MetadataOptions, StandardVisualKey};
use symphonia::core::units::Time;

use crate::derivatives::error::JobError;
use crate::derivatives::input::Input;
use crate::derivatives::tasks::JobContext;
use crate::mechanisms::ffmpeg::Ffmpeg;

/// A recording longer than this is not decoded whole, but sampled for [`SAMPLE_SECONDS`] at each of several places.
const WHOLE_SECONDS: f64 = 600.0;
const SAMPLE_SECONDS: f64 = 3.0;
const MOMENTS_PER_SECOND: usize = 200;

pub(super) struct Loudness {
    /// The mean square of the samples in each of a series of equal, short intervals.
    pub(super) moments: Vec<f32>,
    pub(super) seconds: f64,
}

pub(super) struct Recording(Box<dyn FormatReader>);

impl Recording {
    pub(super) fn open(input: &Input) -> Result<Self, JobError> {
        let source: Box<dyn MediaSource> = match input {
            Input::Bytes(bytes) => Box::new(Cursor::new(bytes.clone())),
            Input::File { path, .. } => Box::new(std::fs::File::open(path)?),
        };
        let stream = MediaSourceStream::new(source, Default::default());
        let probe = symphonia::default::get_probe();
        Ok(Self(probe.probe(&Hint::new(), stream, FormatOptions::default(), MetadataOptions::default())?))
    }

    /// The cover picture in the recording's tags, if there is one that can be decoded.
    pub(super) fn cover(&mut self) -> Option<Vec<u8>> {
        let (mut metadata, mut pictures) = (self.0.metadata(), Vec::new());
        while let Some(older) = metadata.pop() {
            pictures.extend(older.media.visuals);
        }
        pictures.extend(metadata.current().into_iter().flat_map(|newest| newest.media.visuals.clone()));
        pictures.sort_by_key(|picture| picture.usage != Some(StandardVisualKey::FrontCover));
        pictures.into_iter().map(|picture| picture.data.into_vec()).find(|bytes| image::load_from_memory(bytes).is_ok())
    }

    pub(super) fn has_several_tracks(&self) -> bool {
        self.0.tracks().iter().filter(|track| track.codec_params.as_ref().is_some_and(|codec| codec.is_audio())).count()
            > 1
    }

    pub(super) fn loudness(mut self, places: usize) -> Result<Loudness, JobError> {
        let none = || JobError::of("it has no sound that can be decoded");
        let track = self.0.default_track(TrackType::Audio).ok_or_else(none)?;
        let parameters = track.codec_params.as_ref().and_then(|codec| codec.audio()).ok_or_else(none)?;
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(parameters, &AudioDecoderOptions::default())?;
        let stated =
            track.num_frames.zip(parameters.sample_rate).map(|(frames, rate)| frames as f64 / f64::from(rate.max(1)));
        let mut meter = Meter { track: track.id, decoder, moments: Vec::new(), seconds: 0.0 };
        match stated.filter(|seconds| *seconds > WHOLE_SECONDS) {
            None => meter.listen(&mut *self.0, f64::INFINITY),
            Some(seconds) => {
                for place in 0..places {
                    let time = Time::try_from_secs_f64(seconds * place as f64 / places as f64).ok_or_else(none)?;
                    if self.0.seek(SeekMode::Coarse, SeekTo::Time { time, track_id: Some(meter.track) }).is_ok() {
                        meter.decoder.reset();
                        meter.listen(&mut *self.0, meter.seconds + SAMPLE_SECONDS);
                    }
                }
                meter.seconds = seconds;
            }
        }
        (!meter.moments.is_empty())
            .then_some(Loudness { moments: meter.moments, seconds: meter.seconds })
            .ok_or_else(none)
    }
}

struct Meter {
    track: u32,
    decoder: Box<dyn AudioDecoder>,
    moments: Vec<f32>,
    seconds: f64,
}

impl Meter {
    /// Decodes and measures packets until `until` seconds in all are done. Skips damaged packets, and stops if the file
    /// is truncated.
    fn listen(&mut self, reader: &mut dyn FormatReader, until: f64) {
        let (mut samples, mut unmeasured) = (Vec::<f32>::new(), Vec::new());
        while let Some(packet) = reader.next_packet().ok().flatten().filter(|_| self.seconds < until) {
            let Some(Ok(sound)) = (packet.track_id == self.track).then(|| self.decoder.decode(&packet)) else {
                continue;
            };
            let (rate, channels) = (sound.spec().rate().max(1), sound.spec().channels().count());
            self.seconds += sound.frames() as f64 / f64::from(rate);
            sound.copy_to_vec_interleaved(&mut samples);
            unmeasured.append(&mut samples);
            let moment = (rate as usize * channels / MOMENTS_PER_SECOND).max(1);
            self.moments.extend(unmeasured.chunks_exact(moment).map(|moment| mean_square(moment.iter().copied())));
            unmeasured.drain(..unmeasured.len() / moment * moment);
        }
    }
}

fn mean_square(samples: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = samples.len() as f32;
    samples.map(|sample| if sample.is_finite() { sample.clamp(-1.0, 1.0).powi(2) } else { 0.0 }).sum::<f32>() / count
}

pub(super) fn through_ffmpeg(job: &JobContext<'_>) -> Result<Loudness, JobError> {
    const RATE: usize = 4000;
    let ffmpeg = Ffmpeg::new(job)?;
    let printed = ffmpeg.run(0.0, &format!("{} -ac 1 -ar {RATE} -f s16le -", ffmpeg.probe()?.sound_map()))?;
    let samples = printed.as_chunks().0;
    let moments = samples.chunks(RATE / MOMENTS_PER_SECOND);
    let moments =
        moments.map(|moment| mean_square(moment.iter().map(|sample| f32::from(i16::from_le_bytes(*sample)) / 32768.0)));
    Ok(Loudness { moments: moments.collect(), seconds: samples.len() as f64 / RATE as f64 })
}

impl From<Error> for JobError {
    fn from(error: Error) -> Self {
        match error {
            Error::IoError(error) => error.into(),
            Error::Unsupported(_) => Self::of("its format is damaged, or is one that needs ffmpeg"),
            other => Self::of(format_args!("it is damaged ({other})")),
        }
    }
}
