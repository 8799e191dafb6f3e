"""Files on Kaggle.

kagglehub's client signs in and finds the file, and the transfer is ours. `dataset_download` has
no timeout, and it unpacks what it fetches, which for Criteo is 11 GB.
"""

import threading
from concurrent.futures import Future
from dataclasses import dataclass

import requests

from feedads.datasets.sources import failures


@dataclass(frozen=True)
class KaggleFile:
    """One file of a dataset's latest version or, with no `file`, the archive of all of them."""

    owner: str
    dataset: str
    file: str | None = None

    @property
    def label(self) -> str:
        return "kaggle:" + "/".join(filter(None, [self.owner, self.dataset, self.file]))

    def locate(self) -> str:
        """Return a signed link, which expires."""
        # Imported here, so that its cost is paid only when needed and is not taken for a stall.
        import kagglehub  # noqa: F401

        link: Future[str] = Future()

        def ask() -> None:
            try:
                link.set_result(self._ask_for_link())
            except Exception as error:
                link.set_exception(error)

        # The client takes no timeout. A daemon thread can be left behind if it hangs.
        threading.Thread(target=ask, daemon=True).start()
        try:
            return link.result(failures.TIMEOUT_SECONDS)
        except (requests.RequestException, TimeoutError) as error:
            raise failures.network_failure(error) from None
        except Exception as error:
            # It raises plain errors for a bad credentials file and for replies it cannot parse.
            raise failures.DownloadError(f"kagglehub stopped with {error!r}") from error

    def _ask_for_link(self) -> str:
        from kagglehub.clients import build_kaggle_client
        from kagglesdk.datasets.types import dataset_api_service as messages

        about, download = messages.ApiGetDatasetRequest(), messages.ApiDownloadDatasetRequest()
        about.owner_slug = download.owner_slug = self.owner
        about.dataset_slug = download.dataset_slug = self.dataset
        if self.file:
            download.file_name = self.file
        with build_kaggle_client() as client:
            api = client.datasets.dataset_api_client
            download.dataset_version_number = api.get_dataset(about).current_version_number
            with api.download_dataset(download) as reply:
                return str(reply.url)
