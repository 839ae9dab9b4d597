"""An enhancing camera proxy of one's own, which `deadzone serve` is the whole form of.

Run it with a camera's URL and a port, and open http://127.0.0.1:PORT/. Each viewer gets a connection to the camera.
"""

import contextlib
import io
import sys

from aiohttp import web

import deadzone


async def stream(request):
    response = web.StreamResponse(headers={"Content-Type": "multipart/x-mixed-replace; boundary=frame"})
    await response.prepare(request)
    with contextlib.suppress(ConnectionError):  # the viewer has left
        async with deadzone.open(sys.argv[1], post=[deadzone.Restore("fast")], realtime=True) as video:
            async for frame in video:
                jpeg = io.BytesIO()
                frame.to_image(upright=True).save(jpeg, "JPEG", quality=95)
                await response.write(b"--frame\r\nContent-Type: image/jpeg\r\n\r\n" + jpeg.getvalue() + b"\r\n")
        await response.write(b"--frame--\r\n")
    return response


app = web.Application()
app.router.add_get("/", stream)
web.run_app(app, host="127.0.0.1", port=int(sys.argv[2]))
