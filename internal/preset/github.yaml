# GitHub's audit log of an organisation or enterprise: the API, a stream, or an export
version: 2
sources:
  - name: github
    match: >
      has(action) && (has(_document_id) || has(transport_protocol_name) || has(created_at) && (has(org) || has(actor_location)) && action contains ".")
    within: data # exports put some fields there
    let:
      repo_name: [repo, repository]
      public: = action == "repo.access" && visibility == "public"
      receiver: [user, invitee_email, email, team]
    leave_out:
      system account: actor endsWith "[bot]" || actor_is_bot == "true" || actor in ["deploy_key", "github-enterprise"]
      step of GitHub's own: action matches `^workflows\.(prepared|completed|created)_workflow_`
      alert, and no deed: action matches `_alert\.(create|reintroduce|appeared_in_branch)$`
    columns:
      id: _document_id
      time: ["@timestamp", created_at]
      user: actor
      activity: action
      object: [repo_name, team, org]
      outcome: '= action == "user.login" ? "success" : action == "user.failed_login" ? "failure" : ""'
      address: actor_ip
      country: actor_location.country_code
      agent: user_agent
      application: '= "GitHub"'
      deed: '= public == "true" ? "make_public" : ""'
      owner: '= deed() in ["create_account", "disable_account", "change_credential"] ? user : ""'
      party: '= deed() in ["grant", "revoke"] ? receiver : ""'
      relation: '= public == "true" ? "anybody" : action in ["org.add_outside_collaborator", "repo.transfer_outgoing"] ? "outsider" : ""'
    activities: {user.login: logon/Logon, user.failed_login: logon/Logon, user.logout: logon/Logoff}
    deeds:
      logon: "*.sso_response"
      read: git.fetch
      write: repo.create, project.create, pull_request.*, pull_request_review*, issue*, discussion*, commit_comment.*, gist.create, release.*, packages.*_published
      rename: repo.rename, repo.rename_branch, repo.transfer, repo.transfer_start, org.rename, team.rename
      delete: repo.destroy, org.delete, gist.destroy, issue.destroy, release.destroy, packages.*_deleted, project.delete, artifact.destroy, workflows.delete_workflow_run
      download: git.clone, repo.download_zip, migration.create, migration.download, *_export
      upload: git.push
      launch: workflows.rerun_workflow_run, codespaces.create, codespaces.start_environment
      share: repo.transfer_outgoing
      make_public: repo.pages_public
      grant: |
        *.add_member, *.add_user, *.update_member, org.invite_member, org.restore_member, org.add_outside_collaborator, *.add_billing_manager, business.add_admin, business.invite_admin
        team.add_repository, team.update_repository_permission, team.promote_maintainer, repository_invitation.create, organization_role.assign, user.promote
        integration_installation.create, integration_installation.repositories_added, oauth_authorization.create, org.oauth_app_access_approved, personal_access_token.access_granted
      revoke: |
        *.remove_member, *.remove_user, org.cancel_invitation, org.remove_outside_collaborator, *.remove_billing_manager, business.remove_admin, team.remove_repository, team.demote_maintainer
        organization_role.revoke, user.demote, integration_installation.destroy, integration_installation.repositories_removed, oauth_authorization.destroy, personal_access_token.access_revoked
      create_account: user.create, user.unsuspend
      disable_account: user.delete, user.suspend
      change_credential: |
        public_key.*, oauth_access.*, personal_access_token.create, personal_access_token.credential_*, two_factor_authentication.*, passkey.*, user.change_password, user.reset_password
        *_client_secret, org_credential_authorization.*
      change_logging: audit_log_streaming.*, business.*_source_ip_disclosure
      configure: |
        protected_branch.*, repository_ruleset.*, required_status_check.*, organization_default_label.*, hook.*, environment.*, ip_allow_list*, team.*, repo.access, repo.archived, repo.unarchived, repo.config.*, repo.pages_*, repo.*_topic
        *.enable*, *.disable*, *_enabled, *_disabled, *.update_*, *.set_*, *_actions_secret, *_actions_variable, *_self_hosted_runner, repo.change_merge_setting, org.*block_user
