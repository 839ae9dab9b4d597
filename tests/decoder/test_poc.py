import deadzone
from testbed import media
from testbed.h264_writer import Stream, corners


def shown(stream):
    return [corners(frame)[0] for frame in media.decode(bytes(stream))]


def swapped_pairs(stream, order_of):
    """Each reference picture is followed by one that is shown before it."""
    stream.flat(0, 0, idr=True)
    for n in range(1, 20):
        stream.flat(n, 2 * n, poc=order_of(2 * n)).flat(n + 1, 2 * n - 1, poc=order_of(2 * n - 1), reference=False)
    return stream


def test_type_0_across_the_wrap():
    assert shown(swapped_pairs(Stream(1, 1, poc_type=0), lambda place: 2 * place)) == list(range(39))


def test_type_1_with_a_cycle():
    stream = Stream(1, 1, poc_type=1, poc_cycle=(4, 6), non_reference_offset=-2)
    assert shown(swapped_pairs(stream, lambda place: 0)) == list(range(39))


def test_an_idr_or_mmco_5_comes_after_all_before_it():
    stream = Stream(1, 1, poc_type=0).flat(0, 1, idr=True).flat(1, 2, poc=6).flat(0, 3, idr=True, idr_pic_id=1)
    assert shown(stream.flat(1, 4, poc=6).flat(2, 5, poc=4, mmco=[(5,)]).flat(1, 6, poc=2)) == [1, 2, 3, 4, 5, 6]


def test_pictures_come_in_decoding_order_and_frames_in_display_order():
    decoder = deadzone.Decoder("h264")
    pictures = []
    frames = []
    decoder.on_picture(lambda frame: pictures.append(frame.number))
    decoder.on_frame(lambda frame: frames.append(frame.number))
    decoder.feed(bytes(swapped_pairs(Stream(1, 1, poc_type=0), lambda place: 2 * place)))
    decoder.flush()
    assert (pictures[:5], frames[:5]) == ([0, 1, 2, 3, 4], [0, 2, 1, 4, 3])
