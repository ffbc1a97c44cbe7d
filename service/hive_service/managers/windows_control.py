"""Calls to Windows' service control manager. `sc.exe` would need the password on its command line."""

from contextlib import ExitStack

import pywintypes
import win32security
import win32service
import winerror
from win32com.shell import shell

from hive_service.errors import SetupError

# The system and administrators may do anything; the owner may query, start and stop.
_ACCESS = "D:(A;;GA;;;SY)(A;;GA;;;BA)(A;;CCLCSWRPWPLOCRRC;;;{owner})"


def is_elevated() -> bool:
    return bool(shell.IsUserAnAdmin())


def register(name: str, command: str, account: str, password: str) -> None:
    """Create or update a service that logs on as `account`, and that `account` may start and stop."""
    try:
        owner = _grant_service_logon(account)
        _configure(name, command, account, password, _ACCESS.format(owner=owner))
    except pywintypes.error as error:
        raise SetupError(f"Windows refused {error.funcname}: {error.strerror}") from None


def _grant_service_logon(account: str) -> str:
    """Returns the account's security identifier."""
    sid, _, _ = win32security.LookupAccountName(None, account)
    policy = win32security.LsaOpenPolicy("", win32security.POLICY_ALL_ACCESS)
    win32security.LsaAddAccountRights(policy, sid, ("SeServiceLogonRight",))
    return win32security.ConvertSidToStringSid(sid)


def _configure(name: str, command: str, account: str, password: str, access: str) -> None:
    everything = win32service.SERVICE_ALL_ACCESS
    settings = (
        win32service.SERVICE_WIN32_OWN_PROCESS,
        win32service.SERVICE_AUTO_START,
        win32service.SERVICE_ERROR_NORMAL,
        command,
        None,
        False,
        None,
        account,
        password,
    )
    with ExitStack() as handles:
        manager = win32service.OpenSCManager(None, None, win32service.SC_MANAGER_ALL_ACCESS)
        handles.callback(win32service.CloseServiceHandle, manager)
        try:
            service = win32service.CreateService(manager, name, name, everything, *settings)
        except pywintypes.error as error:
            if error.winerror not in (winerror.ERROR_SERVICE_EXISTS, winerror.ERROR_DUPLICATE_SERVICE_NAME):
                raise
            service = win32service.OpenService(manager, name, everything)
            win32service.ChangeServiceConfig(service, *settings, name)
        handles.callback(win32service.CloseServiceHandle, service)
        descriptor = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(
            access, win32security.SDDL_REVISION_1
        )
        win32service.SetServiceObjectSecurity(service, win32security.DACL_SECURITY_INFORMATION, descriptor)
