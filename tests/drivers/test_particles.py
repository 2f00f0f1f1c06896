import pytest

from drivers import _fidas
from drivers.base import Mode, Period, ProtocolError, RefusedError
from simulators import ConstantAir
from simulators.frontends.base import weather
from tests.drivers.test_other_gases import model_of
from tests.support.bench import START, connected
from tests.support.peers import session_with

PALAS = b"<sendVal 60=1373.361084;61=0.083834;62=0.116399>7C\r\n"  # the maker's example
HEADER = "Time,Conc(ug/m3),Qtot(m3),WS(MPS),WD(DEG),BP(mm),RH(%),Delta(C),AT(C),E,U,M,I,L,R,N,F,P,D,C,T"
RECORD = "02/28/18 15:00,     53, 0.226, 0.002,   0.0, 0.000,    35, 0.000,  21.7,0,0,0,0,0,0,0,0,0,0,0,0"


def test_the_makers_fidas_replies():
    assert _fidas.channels(PALAS) == {60: 1373.361084, 61: 0.083834, 62: 0.116399}
    assert not any(_fidas.channels(PALAS[:cut]) for cut in range(len(PALAS) - 2))
    with pytest.raises(ProtocolError, match="checksum"):
        _fidas.channels(PALAS.replace(b"0.11", b"0.21"))
    with pytest.raises(RefusedError):
        _fidas.channels(b"<fail>00\r\n")


async def test_a_fidas_gives_both_sizes_and_the_weather():
    async with connected("fidas", "tcp", model=model_of("pm", ConstantAir(9, 12))) as bench:
        reading, sky = await bench.poll(), weather(bench.model.now())
        assert (reading.channels, reading.unit) == ({"pm25": 0.009, "pm10": 0.021}, "mg/m3")
        assert (reading.mode, reading.faults, reading.warnings) == (Mode.SAMPLE, (), ())
        assert reading.diagnostics["wind_speed_m_s"] == pytest.approx(sky.wind_m_s, abs=1e-5)
        bench.model.set_condition("no-flow")
        assert (await bench.poll()).faults == ("flow alarm", "sample flow low")
        bench.model.set_condition("service")
        assert (await bench.poll()).mode is Mode.SERVICE
        assert bench.model.adjustments == []


@pytest.mark.parametrize("offset", [0, 1, -5])
async def test_a_bam_gives_the_mean_of_the_hour_before_its_stamp(offset):
    model = model_of("pm", lambda t: (10 + (t - START) // 3600, 0))
    async with connected("bam-1020", "pty", {"size": "pm25", "utc_offset_hours": offset}, model) as bench:
        for hour in (0, 1):
            model.now.seconds += 3600
            for reading in (await bench.poll(), await bench.poll()):
                assert reading.period == Period(START + 3600 * hour, 3600)
                assert (reading.channels, reading.faults) == ({"pm25": (10 + hour) / 1000}, ())


async def bam(record, header=HEADER):
    def answer(request, _):
        return {b"\x1bQH\r": header, b"\x1bQ\r": record}[request].encode() + b"\r\n"

    async with session_with(answer, "bam-1020", measures="pm", size="pm10", utc_offset="+00:00") as session:
        return await session.poll()


@pytest.mark.parametrize("letter", "EUMILRNFPDCT")
async def test_each_bam_flag(letter):
    flags = ",".join(str(int(letter == other)) for other in "EUMILRNFPDCT")
    reading = await bam(RECORD[:-23] + flags)
    assert (len(reading.faults), len(reading.warnings)) == ((0, 1) if letter in "ED" else (1, 0))


@pytest.mark.parametrize(("figure", "unit"), [("985", "ug"), ("0.985", "mg")])
async def test_full_scale_is_no_measurement(figure, unit):
    reading = await bam(RECORD.replace(" 53", figure), HEADER.replace("ug", unit))
    assert (reading.unit, reading.faults) == (f"{unit}/m3", ("full scale",))


@pytest.mark.parametrize(
    "record", [RECORD[:-4], RECORD.replace("15:00", "15:05"), RECORD.replace("53", "5x")]
)
async def test_a_record_that_is_not_a_whole_hours(record):
    with pytest.raises(ProtocolError):
        await bam(record)


async def test_the_weather_mast():
    async with connected("weather-mast", "pty") as bench:
        shown, sky = (await bench.poll()).diagnostics, weather(bench.model.now())
    assert list(shown.values()) == pytest.approx([*sky[:4], sky.pressure_hpa / 10], abs=0.05)
