"""All that a calibration can say. Findings travel as values, and become sentences here alone."""

from enum import Enum
from typing import NamedTuple

from ..model.errors import RadarconvError

_SPEEDS = "its range rates reach {rate:.1f} m/s, and the platform's speed {speed:.1f} m/s. "
_OF_CLUTTER = (
    "The candidates are range rates that fold, which clutter cannot use; their unit and sign; the mount's yaw; the "
    "platform's velocity; and the clocks."
)
_BY_A_TABLE = "in its [[navigation]] table, on top of any that it has now. The sigmas hold once that is done."
IF_THE_LOGS_SPEED = " If the log's speed is to blame, give speed_gain = {gain:.3f} " + _BY_A_TABLE


class Say(Enum):
    """Each sentence, with its facts in braces."""

    def __call__(self, **facts: object) -> "Finding":
        return Finding(self, facts)


class Note(Say):
    """For the comments of the sensors file."""

    ASSOCIATED = (
        "Associated with the truth by {way}: {share:.0%} of its {plots:,} plots, on {tracks}. "
        "The truth's own errors count as the radar's."
    )
    REGISTERED = (
        "The biases come from {tracks} tracks that it shares with other radars, which hold {share:.0%} of its plots. "
        'Its clock and its altitudes are relative to those of "{reference}". The sigmas cover its own scatter and its '
        "part of what the radars still disagree on."
    )
    SITES_TRUSTED = "The sites are taken as given: a site that is off across a baseline looks like two azimuth biases."
    SCATTER = "The sigmas come from the scatter of {tracks} tracks, with their manoeuvres left out."
    SCATTER_IS_BLIND = (
        "Scatter shows neither biases nor time-correlated errors, so a filter will meet errors at least this large."
    )
    OVER_SCATTER = "The errors against the truth are these multiples of the scatter from plot to plot: {ratios}."
    THINNED = "To bound the memory, {used:,} of {seen:,} plots were used."
    NOT_SIGNIFICANT = "{name} is not applied: a change of {value:.2g} ± {error:.2g} is not significant."
    NOT_OBSERVABLE = "{name} is not applied: it is not observable on these tracks."
    NO_BETTER = "The biases stay as they were given, as fitted ones did worse on tracks that were left out."
    ALONG_TRACK = (
        "bias_time_s is not applied: the plots lie {metres:.1f} m from the truth along its track at every speed, as "
        "the middle of a target does from its antenna."
    )
    TIMES_OF_SENDING = "bias_time_s is not applied, as the truth's times are not those of its positions."
    PLACED = "{how}."
    POOR_TRUTH = "The truth does not claim an accuracy of {metres:g} m. It was used all the same."
    LEFT_OUT = "{reports:,} reports of the truth were left out, as {why}."
    TABLE = "{name} varies with the {axis}: a table fits the plots clearly better than a constant."
    TABLE_REPLACED = "The table that was given for {name} is replaced."
    WEATHER_COVERED = (
        "The flight levels scatter by {scatter:.1f} m, but the weather moves them all alike, by about {weather:.0f} m. "
        "So sigma_altitude_m is widened to cover that, as a time-correlated error."
    )
    WEATHER_KEPT = (
        "The flight levels scatter by {scatter:.1f} m, but the weather moves them all alike, by about {weather:.0f} m. "
        "The sigma_altitude_m that was given covers that, and stays."
    )
    SLOW_PART_KEPT = "{name} keeps the time-correlated part that was given, {size}."
    SLOW_SIGMA_KEPT = "{name} stays as it was given, as scatter cannot show its time-correlated part."
    REPLACED = "{name} = {value:.4g} replaces the {given:.4g} that was given."
    PERIODS_KEEP = "The periods that were given keep their own {name}."
    OWN_BIAS = (
        "The change that suits the other periods would put the plots {when} {size} off. They get {name} = "
        "{value:.4g}, which fits them. The figures and warnings of this fit still count them as that far off."
    )
    OTHER_TIMES_KEPT = (
        "The given periods change {names} at times that these plots do not show. So the fit of that is written as a "
        "period, for these plots {reach}. Other times keep the given values."
    )
    AGREES = "{name} stays as it was given, as {value:.5g} ± {error:.1g} agrees with it."
    TOO_FEW_RATES = "{name} is not fitted: too few plots of one track have such a rate."
    RATE_SIGN_UNSEEN = "The targets move too little in range to show the sign of the range rate."
    COURSES = (
        "bias_azimuth_deg comes from the radar's courses of {aircraft} aircraft in straight flight, less the true "
        "tracks that they report. A range bias and the registers' age count as unknown. Tracks from magnetic north "
        "would look the same."
    )
    NEEDS_A_SITE = "bias_azimuth_deg is not fitted from the reported tracks, as that needs a fixed site. Give one."
    QNH = "qnh_hpa is what {aircraft} low aircraft report as their altimeter setting {span}, if that is a QNH."
    TEMPERATURE = (
        "temperature_offset_k comes from the airspeeds and Mach numbers of {aircraft} aircraft. One offset for all "
        "heights, from sea level and not from the airport's, leaves an error of about {left:.0f} m."
    )
    WEATHER_PERIODS = "{name} changes during the recording, so it is written with {periods} later periods."
    TOO_FEW_AIRCRAFT = (
        "{name} is not applied: too few aircraft ({aircraft}) give reports that agree. {needed} are needed."
    )
    CLUTTER = (
        "The mount's yaw and the sigmas come from the range rates of what is at rest: {share:.0%} of {plots:,} plots. "
        "Side slip, a drift of the clutter, and the delay and the gain of the platform's velocity count as unknown."
    )
    DIRECTION_UNTESTED = "azimuth_direction is taken as given, as the data show too little turning to test it."
    SMOOTHED = "Its tracks scatter far less than its clutter does, so the radar has smoothed them. They give no sigma."
    SCATTER_BESIDE_CLUTTER = (
        "The scatter of {tracks} tracks gives {names}, which may be too narrow if they are smoothed."
    )
    BEYOND_THE_LOG = "{plots:,} of {total:,} plots are not used, as they lie beyond the logs or in their gaps: {spans}."
    NO_CLUTTER = "The mount's yaw is not fitted: {why}"
    STAYS = "{names} cannot be found from clutter here. Any that was given stays."


class Alert(Say):
    """Also given as warnings."""

    CONVENTION = '{meaning}, so {name} = "{value}" was applied.'
    FAR_TURN = (
        "The azimuths are off by {turn:.1f}°, which bias_azimuth_deg has absorbed. That is right for a level antenna. "
        "Check the heading."
    )
    MIRROR_OR_TURN = (
        "These tracks cannot tell a wrong heading from a mirrored azimuth: {direction} azimuths that are off by "
        "{turn:.1f}° fit about as well. Check the azimuth's direction and the heading, or record targets at other "
        "azimuths."
    )
    BOTH_TURNED = (
        'The pictures of "{first}" and "{second}" are both turned by about {turn:.1f}°, which the azimuth biases have '
        "absorbed. A site that is off across the line between them looks the same, so check the sites."
    )
    STEP = "{name} steps by {size} at {when}, and this is written as a period."
    PERIOD_REPLACED = (
        "Beside the earlier plots, the given {name} from {when} on is off by {size}. It is replaced, also for any "
        "other plots of that period."
    )
    UNFITTED_PERIODS = (
        "The fit changes all periods alike, and the plots of these periods do not bear that out: {periods}. "
        "Check their given values, or calibrate their plots apart."
    )
    UNMATCHED_PERIODS = (
        "No plot was matched in these periods: {periods}. They get the change that suits the others, unchecked. If "
        "there is something to match them with, their given values may be far off."
    )
    PREDICTABLE = (
        "After the fit, the {channel} error still varies with {variable}, by {size} RMS, where the fit "
        "had not seen it. "
        "The model lacks something, and the sigmas cannot stand in for it.{candidates}"
    )
    MANY_OUTLIERS = "{share:.0%} of the associated plots are outliers, which the sigmas do not cover."
    OUTLIERS_IN_RUNS = (
        "{share:.0%} of the associated plots are outliers in long runs, which the sigmas do not cover. Some tracks, or "
        "some part of the coverage, have an error of their own. The report's view from above shows where."
    )
    WEAK_GEOMETRY = (
        "These tracks do not determine the biases across the coverage: they may put plots {size} off in {channel}. "
        "Record more tracks, at other ranges and azimuths{advice}."
    )
    SHORT_TRACK = (
        "The fit rests on {seconds:.0f} s of {tracks}. Errors that last that long pass for biases, so it may not hold "
        "for other tracks."
    )
    SEVERAL_CAUSES = "The model lacks something. Each of these explains the plots equally well: {candidates}."
    ALONE = (
        "It shares no tracks with the other radars, so its biases stay as they were given. If it should, check its "
        "clock."
    )
    NO_HEIGHTS = (
        "No radar measures a height, and the targets' heights pass for range biases. So bias_range_m is known only to "
        "{error:.0f} m. Give assumed_altitude_m and its sigma, or a truth."
    )
    OVERRIDDEN = (
        "{whose} own {name} wins over the fitted sigma, so the figures in the comments may not hold for what convert "
        "gives. {fix}"
    )
    YAW_CHANGES = (
        "The fitted {name} changes by about {size:.1f}° near {time:.12g} s. A knock looks so, and so does a crowd that "
        "crosses for a while. Calibrate the two parts apart."
    )
    COURSES_DISAGREE = (
        "bias_azimuth_deg is not applied: {aircraft} aircraft report their tracks, but the radar's courses differ from "
        "those by no one angle. Check azimuth_direction, and that column."
    )
    TABLE_WINS = "The fitted table overrides the periods' own {name} at all times. To keep those, take the table out."
    PERIODS_DATED = (
        "The given periods were made for plots without a date, which are now taken to have started on {day}. If "
        "they did not, first calibrate those plots with their own date."
    )
    SITES_MOVE_ALIKE = "The sites of all periods were moved alike. If their errors differ, calibrate each period apart."
    OTHER_RADAR = 'Its biases rest on those of "{name}", whose model lacks something. See the warning of that radar.'
    WEATHER_PERIODS = "{name} changes during the recording, so {periods} periods replace the value that was given."
    FAR_YAW = (
        "{name} is {turn:.0f}° from what was given. A mirrored azimuth, or range rates of the other sign, can look the "
        "same, and so can rates that fold. Check azimuth_direction and range_rate_direction."
    )
    DRIFT = (
        "{name} is known only to {error:.1f}°, as a current, a crowd that crosses or side slip would look the same. "
        "Record turns both ways, and changes of speed."
    )
    LOG_DELAY = (
        "The log's stamps are late by {seconds:.3f} ± {error:.1g} s. Give delay_s = {seconds:.3f} in its "
        "[[navigation]] table, on top of any that it has now, there or by a flag. The sigmas hold once that is done."
    )
    UNSEEN_TURNS = (
        "{name} is known only to {error:.1f}°, as nothing says how the platform turns, and the antenna's swing in a "
        "turn looks the same. Give the log a heading or a yaw rate, or the plots site_heading_rate_deg_s."
    )
    VELOCITY_DELAY = "The platform's velocity is late by {seconds:.3f} ± {error:.1g} s. Correct the site_* columns."
    LOG_SPEED_GAIN = "The log's speed is off by {gain:+.1%} ± {error:.2%}. Give speed_gain = {gain:.3f} " + _BY_A_TABLE
    GAIN_OR_HEIGHT = (
        "The platform's speed is {gain:+.1%} ± {error:.2%} above that of the clutter. Clutter {angle:.0f}° above or "
        "below this 2-D radar would look the same, and would narrow sigma_azimuth_deg.{fix}"
    )
    SPEED_GAIN = "The platform's speed is {gain:+.1%} ± {error:.2%} off that of the clutter. Check the units of both."
    MAGNETIC = (
        "The courses are turned by {turn:.1f}°, which bias_azimuth_deg has absorbed. That is wrong if the reported "
        "tracks count from magnetic north, as a heading does. Check that column."
    )
    QFE = (
        "qnh_hpa is not applied. Low aircraft have set {value:.0f} hPa, which at this height is likelier a QFE. The "
        "QNH would then be about {qnh:.0f} hPa. Give the true one."
    )
    QNH_UNSEEN = (
        "qnh_hpa was reported {span}, but {share:.0%} of the plots lie over an hour from any such report, and it may "
        "not hold for them. The standard setting, 1013 hPa, does not count. Add the QNH of those hours to the "
        "written sensor, as periods."
    )
    STAND_IN = (
        "{name} was not given and cannot be found here, so it is a cautious {value:g}, for {share:.0%} of a usual "
        "range. Replace it with the radar's own."
    )
    NOT_CONVERTED = "convert will refuse these plots with this sensor: {why}"
    TILT = "The antenna seems tilted, with {settings}. Give those, or pass --fit-tilt."
    REFRACTION = "The elevations show refraction. Give surface_refractivity = 313, or k_factor = 1.333."
    GROUND_RANGE = "The ranges seem to be ground ranges. radarconv needs slant ranges: convert them first."
    SCAN_STAMPS = (
        "The time error grows with the azimuth, by {seconds:.1f} s in a turn, as when a scan's plots share one time "
        "stamp. Give scan_period_s and stamped_at."
    )
    LEVEL_DATUM = (
        "The truth's heights seem {metres:,.0f} m too {side}. They are flight levels, so give qnh_hpa and "
        "temperature_offset_k; and check the site's height_m."
    )
    COMMON_ALTITUDE = (
        "All the radars' altitudes seem {metres:,.0f} m too {side}, or else all their sites' heights "
        "are off. Check what "
        "they count from. Pressure altitudes are pressure_altitude_*."
    )
    MOVED_ALONG_BASELINE = (
        'The site was moved along the line from "{first}". Two radars cannot see a move across it, which turns both '
        "pictures alike. Only a truth or a survey can."
    )
    SITE_MOVES = "The site is not fitted, as the platform's place comes with each plot."
    REPLACED = "{name} = {value:.4g} replaces the {given:.4g} that was given. Check which of the two is right."
    NOT_RANGE_RATES = (
        "sigma_range_rate_m_s is not fitted: the range rates do not follow the ranges. Check their unit, and whether "
        "they fold."
    )


class Seen(Say):
    """What a refusal says before any cause."""

    PLOTS = "its {plots:,} usable plots run {span}."
    TRUTH = "The truth runs {span}: {usable:,} usable reports of {reports:,}, on {tracks}, beside {covered:,} plots."
    SPARSE = "The truth runs {span}, and a target's reports are usually {step:.6g} s apart."
    RADAR = 'The plots of "{name}" run {span}.'
    GAP = "It has a gap {span}, in which {plots:,} plots lie."
    NEAREST = "It comes within {nearest:,.0f} m of the radar, whose plots reach {farthest:,.0f} m."


class Refusal(Say):
    """Each starts in lower case, as it follows the name of a file or a sensor."""

    MIRRORED_AXES = (
        "its Cartesian detections fit only with {axes} swapped. Name that plot_* column for the other side, and "
        "calibrate again."
    )
    PLACE = (
        "the place is to blame: the site{of} is about {metres:,.0f} m off, at lat_deg = {lat:.5f}, "
        "lon_deg = {lon:.5f}. Correct it, or {fix}.{size}"
    )
    BASELINE = (
        'the place is to blame: the sites of "{first}" and "{second}" are about {metres:,.0f} m {side} than was given, '
        "or else all their ranges have one gain. Correct the site, or pass --fit-site."
    )
    DATUM = (
        "the height datum is to blame: the truth's heights are about {metres:,.0f} m too {side}, or else the site's "
        "height_m is {height:.0f}. Check what they count from: height_m is above the ellipsoid, and altitude_m above "
        "sea level."
    )
    SITE_HEIGHT = (
        "the height datum is to blame: against the other radars, the site{of} lies about {metres:,.0f} m {side}er than "
        "was given. Check height_m, and what the plots' heights count from."
    )
    HEADING = "the heading is to blame: give {settings}."
    CLOCK = (
        "the time is to blame: the clock{of} is {seconds:.1f} s {side} {other}.{why} Put both on one clock, or give "
        "bias_time_s = {setting:.1f}{where}."
    )
    NO_CLOCK_FITS = (
        "the plots come nearest with the clock{of} {seconds:.1f} s {side} {other}, but do not fit even then, so that "
        "may be chance.{why} Check {candidates}."
    )
    SEVERAL_CAUSES = "a setting is wrong, and each of these explains the plots equally well: {candidates}. Check each."
    IMPOSSIBLE_VALUE = (
        "the fit{of} needs {name} = {value:.3g}, which no radar has. Check {candidates}. If that value is true, give "
        "it as a setting."
    )
    WIDE_ERRORS = (
        "the plots{of} do not follow {other}: their {channel} is off by {size} even after the fit, "
        "where it scatters by "
        "{scatter} from plot to plot. Check {candidates}."
    )
    OUTLIERS = "the plots do not follow the truth: {share:.0%} are outliers. Check {candidates}."
    MIRROR_OR_TURN = (
        "the azimuths are off by {turn:.0f}°, and these tracks cannot tell a wrong heading from a mirrored azimuth. "
        "Check heading_deg and azimuth_direction, or record targets at other azimuths."
    )
    TURNED_PICTURES = (
        'the pictures of "{first}" and "{second}" agree only if they are turned by {turns}. The candidates are wrong '
        "headings; azimuths that count counterclockwise from east, which need azimuth_direction = "
        '"counterclockwise" and heading_deg = 90; and a site that is far off.'
    )
    SCALE = 'the ranges of "{first}" and "{second}" differ by a factor of {factor:.3g}. Check their units.'
    NO_ASSOCIATION = "no more plots lie near a track of the truth than would by chance{identities}. Check {candidates}."
    SHARED_IDENTITY = (
        "the identity is to blame: several targets use one {identity} at once, as with a shared squawk. Give each "
        "target its own address or track_number."
    )
    UNTOLD_TARGETS = (
        "the identity is to blame: the truth holds several targets, and no column tells them apart. Name one, as in "
        "--truth-column target=id."
    )
    SPARSE_TRUTH = (
        "among the truth's {reports:,} reports with a time and a place, no target has two usable ones within {gap:g} s "
        "of each other. Check the unit of its times; give a denser one; or raise --max-gap-s."
    )
    NO_SHARED_TIME = "the time is to blame: the two hardly overlap. Check that they use one clock, and are of one run."
    IN_GAPS = (
        "the truth has too few reports at the plots' times. Give one that was recorded then; or raise --max-gap-s from "
        "{gap:g}, if it is only sparse."
    )
    OUT_OF_REACH = (
        "the truth's targets never come within the plots' ranges. Give a truth of targets that the radar saw; or, if "
        "these are, check the site and the unit of the ranges."
    )
    DAYS_WITHOUT_A_DATE = (
        "the plots' times start again at midnight and cover more than a day, so a period could not say which day it is "
        "for. Pass --date, or add a date column."
    )
    UNREAD_DATES = (
        'the plots have dates, and the truth\'s times count from some other moment. If its column "{header}" holds '
        "UTC, pass --truth-column 'time={header}'."
    )
    NEVER_TOGETHER = (
        "the plots and the truth have the same {identity}, but hardly ever at the same time. Check that both use one "
        "clock and are of the same day."
    )
    UNSHARED = (
        "the radars see too few tracks at the same time with the same {identities}. Check that they overlap, that they "
        "use one clock, and that the plots have such a column."
    )
    MISSES_THE_LOG = "{seen}"
    FEW_PLOTS = "it has {plots} plots with a time and a position, and {needed} are needed."
    CONSTANT = "all its {plots:,} plots have the same {name}. Check that its column holds what was measured."
    REPEATS = "{repeats:,} of its {plots:,} plots repeat the time and the range of another. Check those two columns."
    SHORT_TRACKS = (
        "its flights are too short: only {plots} plots lie in runs of five of one track, and {needed} are needed. {fix}"
    )
    ROUGH_TRACKS = "the plots of a track do not follow a smooth path, so it may be several targets. {fix}"
    NEEDS_A_REFERENCE = "a site or a tilt can be fitted only against the truth or other radars. Give one."
    HARDLY_MOVES = (
        "the platform hardly moves: it is faster than {speed:g} m/s for only {plots} plots. Clutter "
        "shows a mount's yaw "
        "only in motion, so record while it moves."
    )
    NO_CLUTTER = _SPEEDS + "No more plots seem at rest than would by chance. " + _OF_CLUTTER
    FAR_YAW = _SPEEDS + "They fit what is at rest only roughly, and with {name} {turn:.0f}° off. " + _OF_CLUTTER


class Finding(NamedTuple):
    kind: Say
    facts: dict[str, object]

    def __str__(self) -> str:
        return str(self.kind.value).format(**self.facts)


class RefusedError(RadarconvError):
    """A set-up that cannot be calibrated. `conventions` are those that it also needs."""

    def __init__(self, finding: Finding | str, conventions: dict[str, str] | None = None, seen: str = "") -> None:
        also = " and ".join(f'{name} = "{value}"' for name, value in (conventions or {}).items())
        text = f"{finding} Also give {also}." if also else str(finding)
        super().__init__(f"{seen} It is refused, as {text}" if seen else text)


CONVENTION_MEANINGS = {
    "counterclockwise": "The azimuth runs counterclockwise",
    "clockwise": "The azimuth runs clockwise",
    "zenith": "The elevation counts from the zenith",
    "horizon": "The elevation counts from the horizon",
    "approaching": "The range rate is positive for an approaching target",
    "receding": "The range rate is positive for a receding target",
}
USUAL_SUSPECTS = "the site, the units, the azimuth's direction, the clocks, and that both are of the same targets"
TELL_TARGETS_APART = "Give the plots a column such as address, target or track_number that tells the targets apart."


def tracks_text(count: int) -> str:
    return "one track" if count == 1 else f"{count} tracks"
