"""`make data`, against a server on loopback that stands in for the two collections."""

import gzip
import http.server
import io
import os
import subprocess
import sys
import tarfile
import threading

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import ROOT, data_file

NOS4, HEART = "/MM/HB/nos4.tar.gz", "/svm/heart_scale"
FILES = {NOS4: "spd/nos4.mtx.gz", HEART: "svm/heart_scale.gz"}


def matrix_text(pairs=247):
    """A file as large as nos4: order 100 and 594 nonzeros, and a stored zero that is not one."""
    i, j = (indices[: pairs + 1] + 1 for indices in np.tril_indices(100, -1))
    lines = [f"{k} {k} 9.5" for k in range(1, 101)]
    lines += [f"{a} {b} {-k}" for k, (a, b) in enumerate(zip(i, j, strict=True))]
    head = ["%%MatrixMarket matrix coordinate real symmetric", "% credit", f"100 100 {len(lines)}"]
    return "\n".join([*head, *lines, ""]).encode()


def archive(members):
    """A .tar.gz of these files; a string stands for a link."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(content, str):
                info.type, info.linkname = tarfile.SYMTYPE, content
                tar.addfile(info)
            else:
                info.size = len(content)
                tar.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


MATRIX, SVM = matrix_text(), b"+1 1:0.5 13:0.125\n" * 270
GOOD = archive({"nos4/nos4_b.mtx": b"another file", "nos4/nos4.mtx": MATRIX})


class Site(http.server.HTTPServer):
    """Serves `pages`, but breaks off a few bytes before the end of those in `broken`."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.pages, self.broken, self.asked = folder, {NOS4: GOOD, HEART: SVM}, [], []

    def download(self, *names):
        base = f"http://127.0.0.1:{self.server_port}"
        names = names or ("nos4", "heart_scale")
        command = [sys.executable, ROOT / "benchmarks" / "download.py", *names]
        command += ["--suitesparse", f"{base}/MM", "--libsvm", f"{base}/svm/"]
        env = os.environ | {"SPCD_DATA": str(self.folder / "data"), "no_proxy": "*"}
        env.pop("PYTHONSAFEPATH", None)
        return subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)

    def files(self):
        paths = (path for path in self.folder.rglob("*") if not path.is_dir())
        return {path.relative_to(self.folder).as_posix().removeprefix("data/") for path in paths}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if (page := self.server.pages.get(self.path)) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(page)))
        self.end_headers()
        self.wfile.write(page[:-3] if self.path in self.server.broken else page)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_files_arrive_and_are_fetched_once(site):
    assert site.download().returncode == 0
    assert site.files() == set(FILES.values())
    matrix, svm = (site.folder / "data" / name for name in FILES.values())
    assert gzip.decompress(matrix.read_bytes()) == MATRIX
    assert gzip.decompress(svm.read_bytes()) == SVM
    assert sp.csr_array(scipy.io.mmread(matrix, spmatrix=False)).count_nonzero() == 594
    assert site.download().returncode == 0
    assert site.asked == [NOS4, HEART]


def test_a_wrong_file_is_reported_and_kept(site):
    path = site.folder / "data" / FILES[HEART]
    path.parent.mkdir(parents=True)
    path.write_bytes(b"the user's own")
    done = site.download("heart_scale")
    assert done.returncode == 1 and "remove it" in done.stderr
    assert path.read_bytes() == b"the user's own" and site.asked == []


FAULTS = {
    "absent": (NOS4, None, "404"),
    "broken archive": (NOS4, ..., "ended before"),
    "broken text": (HEART, ..., "IncompleteRead"),
    "web page": (NOS4, b"<html></html>", "gzip"),
    "other matrix": (NOS4, archive({"nos4/nos4.mtx": matrix_text(246)}), "(100, 592)"),
    "short matrix": (NOS4, archive({"nos4/nos4.mtx": MATRIX.rsplit(b"\n", 2)[0]}), "347 of 348"),
    "link": (NOS4, archive({"nos4/nos4.mtx": "elsewhere"}), "no file"),
    "other rows": (HEART, SVM * 2, "(540, 13)"),
    "other features": (HEART, SVM.replace(b"13:", b"12:"), "(270, 12)"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_leaves_nothing_and_stops_nothing(site, fault):
    address, page, words = FAULTS[fault]
    if page is ...:
        site.broken.append(address)
    else:
        site.pages[address] = page
    done = site.download()
    assert done.returncode == 1 and words in done.stderr and "Traceback" not in done.stderr
    assert site.files() == set(FILES.values()) - {FILES[address]}


def test_names_in_an_archive_are_not_paths(site):
    strays = {name: b"stray" for name in ("../stray", "../../stray", str(site.folder / "stray"))}
    site.pages[NOS4] = archive(strays | {"nos4/nos4.mtx": MATRIX})
    assert site.download("nos4").returncode == 0
    assert site.files() == {FILES[NOS4]}


def test_real_files_of_every_field_pass(site):
    groups = {"mhd1280b": "Bai", "ca-GrQc": "SNAP", "west0067": "HB"}
    for name, group in groups.items():
        text = gzip.decompress(data_file(f"other/{name}.mtx.gz").read_bytes())
        site.pages[f"/MM/{group}/{name}.tar.gz"] = archive({f"{name}/{name}.mtx": text})
    site.pages["/svm/a1a"] = gzip.decompress(data_file("svm/a1a.gz").read_bytes())
    done = site.download(*groups, "a1a")
    assert done.returncode == 0 and "4 of 4" in done.stdout
